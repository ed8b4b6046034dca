import os
import random
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from strategies import assert_agrees

from paperlib import Market, asymptotics, simulate, simulate_log, steady_state
from paperlib.estimators import naive
from paperlib.finite_sample import statistic_law
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.scenarios import example_6_1, logit_market, three_listings

STRONG = Market(2, [0, 0.3, 1, 4], [0.9, 0.2, 0.6, 0], [0.3, 1, 0.1, 0])


def continuous_time(market, customers, a, clock):
    """The model as the paper tells it, with competing exponential clocks."""
    k = clock.choices(range(market.listings + 1), steady_state(market, 0))[0]
    now, rows = 0.0, []
    for _ in range(customers):
        arm = int(clock.random() < a)
        booked = int(clock.random() < (market.control, market.treatment)[arm][k])
        rows.append((now, k, arm, booked))
        k += booked
        arrival = now + clock.expovariate(market.arrival_rate)
        while k and (now := now + clock.expovariate(market.release_rates[k])) < arrival:
            k -= 1
        now = arrival
    return np.array(rows)


def assert_same_mean(ours, theirs):
    (x, dx), (y, dy) = mean_and_error(ours), mean_and_error(theirs)
    assert_agrees((x, np.hypot(dx, dy)), y)


def test_standard_errors_by_hand():
    """Every Monte Carlo check rests on these: errors that are too large would pass anything."""
    assert mean_and_error([1, 2, 6]) == pytest.approx((3, (7 / 3) ** 0.5))
    assert variance_and_error([1, 2, 6]) == pytest.approx((7, 1.5 * stats.sem([4, 1, 9])))


def test_agrees_with_an_event_by_event_simulation():
    clock = random.Random(0)
    logs = np.array([continuous_time(STRONG, 40, 0.4, clock) for _ in range(6_000)])
    slow, quick = naive(logs[..., 2], logs[..., 3]), simulate(STRONG, 40, 60_000, 0.4, rng=0)
    for summary in (lambda r: r.estimate, lambda r: r.estimate**2, lambda r: r.variance):
        assert_same_mean(summary(quick).ravel(), summary(slow))


def test_the_logs_times_agree_with_an_event_by_event_simulation():
    def gaps_by_drop(log):
        time, k, _, booked = log.T
        drop = (k + booked)[:-1] - k[1:]
        return [np.diff(time)[drop == d] for d in range(3)]

    slow = continuous_time(STRONG, 60_000, 0.5, random.Random(1))
    log = simulate_log(STRONG, 600_000, rng=1).to_numpy()
    for ours, theirs in zip(gaps_by_drop(log), gaps_by_drop(slow), strict=True):
        assert_same_mean(ours, theirs)
    assert log[0, 0] == 0
    assert stats.kstest(np.diff(log[:, 0]), stats.expon(scale=1 / 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize("market", [STRONG, Market(1, [0, 1], [1, 0], [0.5, 0])])
def test_small_samples_follow_the_exact_law(market):
    runs = simulate(market, [2, 7], 200_000, 0.3, rng=2)
    for column, n in enumerate([2, 7]):
        law = statistic_law(market, n, 0.3)
        for cut in (-0.6, -0.1, 0.1, 0.6):
            assert_agrees(
                mean_and_error(runs.estimate[:, column] > cut), law.mean(law.values.estimate > cut)
            )
        assert_agrees(mean_and_error(runs.rejects()[:, column]), law.mean(law.values.rejects()))


@pytest.mark.parametrize(
    ("market", "a"), [(example_6_1(), 0.5), (STRONG, 0.2), (logit_market(), 0.7)]
)
def test_large_samples_follow_the_central_limit_theorem(market, a):
    n, limit = 40_000, asymptotics(market, a)
    runs = simulate(market, n, 8_000, a, start="experiment", rng=3)
    errors = np.sqrt(n) * (runs.estimate - limit.ade)
    assert_agrees(mean_and_error(errors), 0)
    assert_agrees(variance_and_error(errors), limit.true_variance)
    assert (
        stats.kstest(errors.ravel(), stats.norm(scale=limit.true_variance**0.5).cdf).pvalue > 1e-4
    )


def test_runs_are_independent_of_their_neighbours():
    x = simulate(STRONG, 200, 100_000, rng=4).estimate[:, 0]
    x -= x.mean()
    for lag in (1, 2, 8, 64):
        assert_agrees(mean_and_error(x[lag:] * x[:-lag]), 0)


def test_a_run_depends_only_on_the_seed_and_its_index():
    full = simulate(STRONG, [70_000, 1, 500, 500], 301, rng=5, workers=1)
    for workers in (2, 7):
        other = simulate(STRONG, [70_000, 1, 500, 500], 301, rng=5, workers=workers)
        np.testing.assert_array_equal(other.variance, full.variance)
    fewer = simulate(STRONG, 500, 3, rng=np.random.default_rng(5))
    np.testing.assert_array_equal(fewer.estimate[:, 0], full.estimate[:3, 2])
    assert np.isnan(full.estimate[:, 1]).all()
    assert not np.array_equal(simulate(STRONG, 500, 3, rng=6).estimate, fewer.estimate)


def test_the_log_is_the_first_run_and_obeys_the_model():
    n, market = 1_200_000, Market(3, [0, 1, 2, 3], [1, 0.5, 0, 0], [1, 0, 0.5, 0])
    log = simulate_log(market, n, rng=7)
    assert naive(log.arm, log.booked).estimate == pytest.approx(
        simulate(market, n, 1, rng=7).estimate.item(), abs=1e-12
    )
    assert (log.occupied.diff() <= log.booked.shift())[1:].all()
    rates = log.groupby(["arm", "occupied"]).booked.mean()
    assert rates[[(0, 0), (1, 0), (0, 2), (1, 1), (0, 3), (1, 3)]].tolist() == [1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("start", "law"),
    [
        ("control", steady_state(STRONG, 0)),
        ("treatment", steady_state(STRONG, 1)),
        ("experiment", steady_state(STRONG, 0.5)),
        (3, [0, 0, 0, 1]),
        ([0.5, 0, 0.5, 0], [0.5, 0, 0.5, 0]),
    ],
)
def test_what_the_first_customer_sees(start, law):
    found = np.array([simulate_log(STRONG, 1, start=start, rng=s).occupied[0] for s in range(500)])
    law = np.array(law)
    assert_agrees((np.bincount(found, minlength=4) / 500, np.sqrt(law * (1 - law) / 500)), law)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"customers": 0}, "customers"),
        ({"customers": [10, 2.5]}, r"customers\[1\]"),
        ({"customers": []}, "customers"),
        ({"runs": 0}, "runs"),
        ({"runs": 1e6, "customers": 1e9}, "runs × customers"),
        ({"runs": 1e7, "customers": range(1, 100)}, "results per run"),
        ({"allocation": 1}, "allocation"),
        ({"start": "empty"}, "start"),
        ({"start": 9}, "start"),
        ({"start": [0.5, 0.1, 0, 0]}, "sum to 1"),
        ({"rng": -1}, "rng"),
        ({"workers": 0}, "workers"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_arguments_are_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        simulate(three_listings(), **{"customers": 10, "runs": 10} | bad)


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    """A file stands where each folder would go, which stops even an administrator."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "loop.py").write_text(
        "from paperlib._kernels import kernel\nprint(kernel(lambda x: x + 1)(1))"
    )
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "loop.py"))
    command = [sys.executable, tmp_path / "loop.py"]
    assert subprocess.check_output(command, env=os.environ | places).strip() == b"2"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("customers", "runs"), [("1e12", 1), ("1e6", 5_000_000)])
def test_ctrl_c_stops_hours_of_work_once_the_bar_shows(customers, runs):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from paperlib import simulate, scenarios;"
        f"simulate(scenarios.three_listings(), {customers}, {runs}, progress=True)"
    )
    child = subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE)
    try:
        assert b"%|" in child.stderr.read(20)
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
    finally:
        child.kill()


def test_the_generator_is_numpys_sfc64():
    from paperlib._kernels import uniform

    source = np.random.SFC64(1)
    stream, ours = tuple(source.state["state"]["state"]), []
    for _ in range(50):
        draw, stream = uniform(tuple(map(np.uint64, stream)))
        ours.append(draw)
    assert ours == np.random.Generator(source).random(50).tolist()
