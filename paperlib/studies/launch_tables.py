"""The launch study's tables as one Markdown document, with what a reader needs to follow them."""

import math

import pandas as pd

# The table of the steady-state fit against replay is from each world's first logs.
DUEL_LOGS = 100

_OPENING = """\
# The tables of the launch study

`python -m paperlib.studies.launch_study` prints this file. Each world has {logs} independent logs
from seed {seed}, analysed without `--listings`, and ± is one standard error. The worlds are defined
in that module and in `launch_revenue`. Stays start at once, except in those named "Booked ahead".
The truth comes from running the true market on the same visitors, several times, with everybody
treated and with nobody.

| Column | Meaning in the first four tables |
|:--|:--|
| True, Naive, Replay | Mean effects, in bookings per 1,000 customers |
| Covers, Excludes 0 | How often replay's 95% interval holds the truth, and leaves out zero |
| Error | Replay's root mean square error, as a share of the naive estimate's |
| Warned | Logs that got an estimate with a warning from replay |
| Declined | Logs that got none. The other columns on replay leave these out |"""

_HEADINGS = {
    "demand": """Changing demand

These markets have 200 listings, stays of four days, and 1,500 visitors a day for twelve weeks. The
treatment raises the chance of booking by 12%.""",
    "markets": """Other markets

Most of these change one thing about the market with waves of traffic and interest, and raise the
lift to 40%. A large lift leaves little noise to hide a bias, so it is the harder test.""",
    "columns": "Logs with one column fewer",
    "faults": """Where the model is wrong

Rounded or stale occupancy shows itself by rising when nobody booked. With stays, replay rebuilds
the occupancy from them. Without, it declines.""",
    "duel": f"""Beside a steady-state fit

The first two columns are root mean square errors as a share of the naive estimate's, on at most the
first {DUEL_LOGS} logs of each world. The third is their ratio, whose standard error allows for the
logs being the same. A method is clearly better if the logarithm of that ratio is three standard
errors from zero. We added "Rush-hour sell-outs" and "Strong waves of interest" because we expected
the fit to fail there, so a count of wins means little.""",
    "contest": """Beside methods that need no clock

Each figure is a root mean square error as a share of the naive estimate's. Logs that a method
declined are left out of its figure, and a dash means that it declined nearly all. The file on the
method describes these rivals, and says why the table tells little of TPG in a switchback.""",
    "coverage": """Other stays, nights and revenue

How often each 95% interval holds the truth, among the logs that got an estimate. "Bookings" takes
the arms' stays to be alike unless they clearly differ, and "Any stays" does not. In most of these
worlds a booking pays by the day, at a price that varies by 30% between bookings. All but the first
two have half as many logs as the worlds above.""",
    "sizes": """The lifts and the widths of their intervals

These are means over the same logs, in percent.""",
}


def opening(logs: int, seed: int) -> str:
    return _OPENING.format(logs=logs, seed=seed)


def show(table: str, rows: dict[str, dict[str, str]]) -> None:
    """Print one of the `_HEADINGS` and its table, which has a row for each world, if any."""
    if not rows:
        return
    columns = next(iter(rows.values()))
    print(f"\n## {_HEADINGS[table]}\n")
    print(f"| World | {' | '.join(columns)} |\n|:--|{'--:|' * len(columns)}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(row.values())} |", flush=True)


def share(flags: pd.Series) -> str:
    """The percentage that are true, with its standard error."""
    if flags.empty:
        return "—"
    # Adding a success and a failure keeps the error above zero when every log agrees.
    rate = (flags.sum() + 1) / (len(flags) + 2)
    return f"{100 * flags.mean():.0f} ± {100 * math.sqrt(rate * (1 - rate) / len(flags)):.0f}%"
