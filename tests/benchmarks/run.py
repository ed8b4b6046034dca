"""`make bench`: each figure is a ratio of two measurements taken in turn, in this one run."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import calendars
import dense
import logs
import numba
import numpy as np
import plain_calendar
import quantecon
from llvmlite.binding import get_host_cpu_features
from numpy._core._multiarray_umath import __cpu_dispatch__
from scipy.sparse import csr_matrix

from paperlib import _kernels, asymptotics, debiased, simulate, simulate_log
from paperlib.chains import releases_between_arrivals
from paperlib.extensions import fill_calendar, run_trials
from paperlib.monte_carlo import thread_count
from paperlib.scenarios import example_6_1, logit_market
from paperlib.studies.comparison import simulate_all

MARKETS = {"`mean_field`, K = 200": logit_market(200, "mean_field"), "Example 6.1": example_6_1()}
CUSTOMERS, RUNS = 100_000, 1_280
# Whether this process may use AVX-512. The gates on the simulator depend on it.
WIDE = "+avx512f" in os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features().flatten())


def turns(*works, repeats=5, clock=time.perf_counter):
    """Times by repeat and work, after a warm-up. The works take turns, to share any slow spell."""
    times = np.empty((repeats + 1, len(works)))
    for repeat, i in np.ndindex(times.shape):
        started = clock()
        works[i]()
        times[repeat, i] = clock() - started
    return times[1:]


def best(*works, **options):
    return turns(*works, **options).min(axis=0)


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def as_quantecon(market):
    """The chain on (state, arm, outcome), dense and sparse; we race the quicker."""
    k, arm, y = (x.ravel() for x in np.indices((market.listings + 1, 2, 2)))
    p = np.stack([market.control, market.treatment])[arm, k]
    left = np.minimum(k + y, market.listings)
    matrix = releases_between_arrivals(market)[left][:, k] * np.where(y, p, 1 - p) / 2
    return quantecon.MarkovChain(matrix), quantecon.MarkovChain(csr_matrix(matrix))


@numba.njit
def draw_only(steps):
    """The simulator's own generator in its 64 lanes, with nothing else to do."""
    a = np.arange(1, 65).astype(np.uint64)
    b, c, total = a * a, a + a, np.zeros(64, np.int64)
    for counter in range(steps):
        for i in range(a.size):
            draw, a[i], b[i], c[i] = _kernels._draw(a[i], b[i], c[i], numba.uint64(counter))
            total[i] ^= draw
    return total


def one_core():
    for name, market in MARKETS.items():
        total, path = CUSTOMERS * RUNS, 2_000_000
        bits = np.random.SFC64(0)
        one, lanes, plain, *peers = best(
            lambda m=market: simulate(m, CUSTOMERS, RUNS, rng=0, workers=1),
            lambda n=total: draw_only(n // 64),
            lambda b=bits, n=path: b.random_raw(n, output=False),
            *(lambda c=c, n=path: c.simulate_indices(n, init=0) for c in as_quantecon(market)),
            repeats=9,
            clock=time.process_time,
        ) / [total, total, path, path, path]
        ns = f"{1e9 * one:.2f} ns a customer"
        detail = (
            f"{ns} against {1e9 * min(peers):.0f}; it returns whole paths, and we return totals"
        )
        gate = ">", 12 if WIDE else 10
        yield f"Speed on one core, {name}", "QuantEcon", min(peers) / one, gate, detail
        floor = f"{1e9 * lanes:.2f} ns a draw in vector lanes; numpy's takes {1e9 * plain:.2f}"
        yield f"Time per customer, {name}", "one 64-bit draw", one / lanes, ("<", 9), floor
    assert WIDE or "zmm" not in draw_only.inspect_asm(draw_only.signatures[0])


def simulator():
    yield from one_core()
    for name, market in MARKETS.items():
        one, two = turns(
            *(
                lambda m=market, n=n: simulate(m, CUSTOMERS, 5 * RUNS, rng=0, workers=n)
                for n in (1, 2)
            ),
            repeats=15,
        ).T
        # A shared core has brief quick spells, which would decide a ratio of the least times.
        yield f"Speed on two cores, {name}", "one core", np.median(one / two), (">", 1.7), ""

    small, large = (logit_market(k, "mean_field") for k in (200, 100_000))
    times = best(
        *(lambda m=m: simulate(m, 100_000, 1_000, rng=0) for m in (small, large)), repeats=9
    )
    detail = f"{1e3 * times[1]:.0f} ms for 10⁸ customers, set-up included"
    yield "Time of `simulate`, K = 100,000", "K = 200", times[1] / times[0], ("<", 4), detail
    peaks = [
        peak_memory(lambda n=n: simulate(small, n, 640, rng=0, workers=1)) for n in (10**5, 10**6)
    ]
    detail = f"{peaks[1] / 1e6:.2f} MB"
    yield "Memory of `simulate`, N = 10⁶", "N = 10⁵", peaks[1] / peaks[0], ("<", 1.1), detail


def studies():
    market, n, runs = logit_market(200, "mean_field"), 20_000, 400
    log = simulate_log(market, n, rng=0)

    def singly():
        for _ in range(runs // 10):
            counts = debiased.Counts.from_log(log.occupied, log.arm, log.booked)
            for estimator in (debiased.plug_in, debiased.lstd, debiased.dq):
                estimator(counts)

    together, alone, trials, draws = best(
        lambda: simulate_all(market, n, runs, rng=0, workers=1),
        singly,
        lambda: run_trials(market, n, runs, rng=0, workers=1),
        lambda: np.random.default_rng(0).random(n * runs // 10),
        clock=time.process_time,
    ) / [runs, runs // 10, n * runs, n * runs // 10]
    detail = f"{1e3 * together:.2f} ms to simulate a log of {n:,} and apply four estimators"
    yield "Speed of `simulate_all`", "a log at a time", alone / together, (">", 2.5), detail
    detail = f"{1e9 * trials:.0f} ns a customer, with exponential stays"
    gate = "<", 3 if WIDE else 4
    yield "Time per customer of `run_trials`", "one numpy draw", trials / draws, gate, detail


def calendar():
    """Ten weeks of searches for 500 listings, about 40 days ahead, which fill most nights."""
    rng, size = np.random.default_rng(0), 350_000
    check_in = np.arange(size) // 5_000 + rng.gamma(1.2, 40 / 1.2, size).astype(int)
    searches = 500, check_in, 1 + rng.poisson(2.5, size), np.full(size, 0.075)
    for kind, pooled in {"separate listings": False, "pooled rooms": True}.items():
        ours, plain = best(
            lambda p=pooled: fill_calendar(*searches, pooled=p, rng=0),
            lambda p=pooled: plain_calendar.with_numpy(*searches, rng.random(size), p),
            repeats=2,
            clock=time.process_time,
        ) / size  # fmt: skip
        detail = f"{1e9 * ours:.0f} ns a search against {1e9 * plain:,.0f}"
        yield (
            f"Speed of `fill_calendar`, 500 {kind}",
            "a numpy calendar",
            plain / ours,
            (">", 20),
            detail,
        )


def without_avx512():
    """The parts that use vector instructions, again, in a process that may not use AVX-512."""
    if not WIDE:
        return
    features = get_host_cpu_features()
    features.update({name: False for name in features if "512" in name or "avx10" in name})
    wide = " ".join(name for name in __cpu_dispatch__ if "512" in name or name == "X86_V4")
    limited = {"NUMBA_CPU_FEATURES": features.flatten(), "NPY_DISABLE_CPU_FEATURES": wide}
    code = "import json, run; print(json.dumps([*run.one_core(), *run.studies(), *run.limits()]))"
    limited["PYTHONPATH"] = os.pathsep.join(sys.path)
    rows = subprocess.check_output([sys.executable, "-c", code], env=os.environ | limited)
    for work, *rest in json.loads(rows):
        if not work.startswith("Memory"):
            yield f"{work}, without AVX-512", *rest


def limits():
    market = logit_market(2_000, "mean_field")
    quick, slow = best(
        lambda: [asymptotics(market) for _ in range(100)],
        lambda: dense.limits(market, 0.5),
        repeats=3,
    ) / [100, 1]
    detail = f"{1e3 * quick:.2f} ms against {slow:.1f} s"
    yield "Speed of `asymptotics`, K = 2,000", "dense matrices", slow / quick, (">", 500), detail
    works = [lambda m=logit_market(k, "mean_field"): asymptotics(m) for k in (10**5, 10**6)]  # noqa: B008
    times, peaks = best(*works), [peak_memory(work) for work in works]
    yield (
        "Time of `asymptotics`, K = 10⁶",
        "K = 10⁵",
        times[1] / times[0],
        ("<", 13),
        f"{times[1]:.2f} s",
    )
    detail = f"{peaks[1] / 1e6:.0f} MB"
    yield "Memory of `asymptotics`, K = 10⁶", "K = 10⁵", peaks[1] / peaks[0], ("<", 13), detail


def imports():
    ours, theirs = best(
        python("-c", "import paperlib"), python("-c", "import numpy, scipy.special"), repeats=9
    )
    yield (
        "Time of `import paperlib`",
        "numpy and `scipy.special`",
        ours / theirs,
        ("<", 1.3),
        f"{ours:.2f} s",
    )


def analyze():
    found = logs.measure()
    cases = {
        "plain": ("`analyze`, 10⁷ rows", 3),
        "occupied": ("`analyze` with occupancy, 10⁷ rows", 3),
        "shuffled": ("`analyze` with shuffled times, 10⁷ rows", 3),
        "falls": ("a launch estimate from occupancy, 10⁷ rows", 5),
        "stays": ("a launch estimate from stays, 10⁷ rows", 5),
        "both": ("a launch estimate from both, 10⁷ rows", 5),
        "short": ("a launch estimate from both, 10⁶ rows", 10),
    }
    for case, (work, most) in cases.items():
        detail = f"{found[f'{case}_seconds']:.1f} s"
        yield f"Time of {work}", "`pandas.read_csv`", found[f"{case}_ratio"], ("<", most), detail
        if case != "short":
            yield (
                f"Memory of {work}",
                "1 GB",
                found[f"{case}_gb"],
                ("<", 2 if most == 5 else 1.5),
                "",
            )


def ahead():
    found, work = calendars.measure(), "a calendar replay, 10⁷ searches and 10,000 listings"
    baseline, seconds, gigabytes = found["large"]
    yield f"Time of {work}", "`pandas.read_csv`", seconds / baseline, ("<", 10), f"{seconds:.1f} s"
    yield f"Time of {work}", "a quarter of each", seconds / found["middle"][1], ("<", 4), ""
    yield f"Memory of {work}", "1 GB", gigabytes, ("<", 2), ""
    yield "Time of a calendar replay, 300,000 searches", "1 s", found["small"][1], ("<", 5), ""


def book():
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        python("-m", "paperlib.cli", "book", folder)()
        seconds = time.perf_counter() - started
    yield "Time of `make book`", "one minute", seconds / 60, ("<", 4), f"{seconds:.0f} s"


def processor():
    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    return names[0].partition(": ")[2] if names else platform.processor()


def main(names):
    chip = f"{processor()} {'with' if WIDE else 'without'} AVX-512"
    print(f"{chip}, {thread_count(None)} cores, Python {platform.python_version()}\n")
    print("| Work | Beside | Ratio | Must be | Detail |\n|:--|:--|--:|--:|:--|")
    missed = []
    groups = simulator, studies, calendar, limits, without_avx512, imports, analyze, ahead, book
    for group in groups:
        if names and group.__name__ not in names:
            continue
        for work, beside, ratio, target, detail in group():
            must = f"{'≥' if target[0] == '>' else '≤'} {target[1]}"
            shown = f"{ratio:,.{0 if ratio >= 20 else 2}f}"
            print(f"| {work} | {beside} | {shown} | {must} | {detail} |", flush=True)
            if not (ratio >= target[1] if target[0] == ">" else ratio <= target[1]):
                missed.append(work)
    return f"\nMissed: {'; '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
