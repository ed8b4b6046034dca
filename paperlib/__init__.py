"""The library behind an independent companion to *When Does Interference Matter?*

The modules at the top level are the paper (arXiv:2410.06580), whose statement numbers their
docstrings give. Read the first four first:

- `market`: the model, with K listings that customers book and later release.
- `limits`: an experiment's effects, variances, bounds and power, exactly. It rests on
  `birth_death` and `power`.
- `estimators`: the difference in means, and the naive test.
- `simulation`: many experiments at once, spread over cores by `monte_carlo`.
- `scenarios`: the paper's own markets.
- `finite_sample`: exact laws for a fixed number of customers.
- `chains`: Appendix A's experiments between any two Markov chains.
- `mean_field`: how fast Theorem 5.3's bound grows.
- `debiased`: estimators that correct for interference, from a log's `counts`.

`cli` is the command line. The folders come after the paper, and each uses only those before it:

- `extensions`: Section 7's seasons, listing types and other designs; and dated inventory.
- `publishing`: the plot style and notebook display, running chapters, and building the site.
- `practice`: your own experiment. Start at `plan`, `analyze` and `report`.
- `studies`: what the chapters compute, such as the claims, sympy derivations and sweeps.
"""

from paperlib import _old_paths, power, scenarios
from paperlib.limits import asymptotics, steady_state
from paperlib.market import Market
from paperlib.simulation import simulate, simulate_log

__all__ = ["Market", "asymptotics", "simulate", "simulate_log", "steady_state"]

_old_paths.serve(__name__, power.__name__, scenarios.__name__)
