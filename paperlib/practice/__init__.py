"""Does interference matter for your experiment? Plan one, analyse its log, and share the answer.

Each of `planning`, `analysis` and `reporting` is an entry point, which takes three steps:

1. Read. `scenario_files` and `business` give a market, and `logs` a clean table.
2. Decide. `forecast` works out a plan. `inference` tests a log and fills in `results`: `design`
   finds how the experiment was run, `comparison` and `corrections` make the test, `checks` lists
   the doubts about it, and `occupancy`, `check_ins` and `launch` deal with interference. `advice`
   and `plan_advice` say what follows. All return figures and `findings`, and no sentences but
   their refusals of bad input.
3. Word. `words` turns those into sentences, tables, figures and pages.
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
