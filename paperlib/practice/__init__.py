"""Does interference matter for your experiment? Plan one, analyse its log, and share the answer.

The entry points are `planning`, `analysis` and `reporting`. Each reads, decides and then words.

Read
    A plan: `scenario_files` and `business` give a market, with `booking_curves` to match it.
    A log: `options` declares the keywords of `analyze`, and `logs` gives one clean table.
Decide a plan
    `forecast` works out what an experiment would find, and `plan_advice` what follows.
Decide what a log shows
    `inference` runs the steps below and fills in `results`. `advice` says what follows.
    How it was run: `design`, with `periods`, `totals` and `other_columns`.
    The test: `comparison`, with its reference `laws` and the `corrections` that a log calls for.
    Doubts about the test: `checks`, with `splits`.
    Interference: `occupancy` and `launch`; and `check_ins`, with `leads`, to notice booking ahead.
    Given check-ins: `calendar_launch`, which calls `ahead`; and `several_markets`.
    The naive lifts in nights and revenue: `measures`.
Word
    Deciding returns figures and `findings`, and no sentences but refusals of bad input. `words`
    turns those into sentences, tables, figures and pages.
"""

from paperlib import _old_paths
from paperlib.practice.analysis import Analysis, analyze
from paperlib.practice.business import business_market
from paperlib.practice.findings import Finding
from paperlib.practice.planning import Plan, plan
from paperlib.practice.reporting import report
from paperlib.practice.results import Launch

__all__ = ["Analysis", "Finding", "Launch", "Plan", "analyze", "business_market", "plan", "report"]

_old_paths.serve(__name__)
