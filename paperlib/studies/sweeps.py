"""The logit market's variances and error rates over a range of one parameter, and their plots."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from paperlib.limits import asymptotics
from paperlib.publishing.plotting import count_axis, line
from paperlib.scenarios import logit_market

# The paper's grids: the range of each parameter in Figure 5, and the panels of Figures 6 to 9.
CUSTOMERS = np.arange(1_000, 100_001, 1_000)
RANGES = {
    "listings": np.arange(100, 301, 10),
    "load": np.linspace(1.5, 2.5, 21),
    "effect": np.linspace(0.01, 0.1, 21),
    "outside_option": np.linspace(0.5, 1.5, 21),
}
PANELS: dict[int, tuple[str, list[float]]] = {
    6: ("listings", [100, 200, 300, 400]),
    7: ("load", [1.5, 1.8, 2.2, 2.5]),
    8: ("outside_option", [0.5, 0.8, 1.2, 1.5]),
    9: ("effect", [0.01, 0.02, 0.03, 0.04]),
}

_LABELS = {
    "listings": "Listings, K",
    "load": r"Load, $\bar\lambda/\bar\tau$",
    "effect": "Effect, δ",
    "outside_option": r"Outside option, $\bar\epsilon$",
}


def variances(
    parameter: str, values: Iterable[float], allocation: float = 0.5, **fixed: Any
) -> pd.DataFrame:
    """A row of effects and variances for each value of one argument of `logit_market`."""
    names = "gte ade naive_variance true_variance unbiased_bound structured_bound"
    rows = []
    for value in values:
        limit = asymptotics(logit_market(**{**fixed, parameter: value}), allocation)
        found = {name: getattr(limit, name) for name in names.split()}
        rows.append({"parameter": parameter, "value": value, **found})
    return pd.DataFrame(rows)


def false_negatives(
    customers: ArrayLike, allocation: float = 0.5, alpha: float = 0.05, **market: Any
) -> pd.DataFrame:
    """Both tests' natural log false negative probability in one `logit_market`."""
    limit = asymptotics(logit_market(**market), allocation)
    return pd.DataFrame(
        {
            "customers": np.asarray(customers),
            "naive_log_fnp": limit.naive_log_fnp(customers, alpha),
            "unbiased_log_fnp": limit.unbiased_log_fnp(customers, alpha),
        }
    )


def plot_variances(axes: Axes, data: pd.DataFrame, title: str) -> None:
    line(axes, data.value, data.naive_variance, "naive", "Naive variance")
    line(axes, data.value, data.true_variance, "truth", "True variance of the difference in means")
    line(axes, data.value, data.unbiased_bound, "unbiased", r"Bound $\sigma^2_{\mathrm{UB}}$")
    top = 1.15 * data[["true_variance", "unbiased_bound"]].max(axis=None)
    axes.set(title=title, xlabel=_LABELS[data.parameter.iloc[0]], ylim=(0, top))
    if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        axes.set_ylabel("N × variance")


def plot_false_negatives(axes: Axes, data: pd.DataFrame, title: str) -> None:
    line(axes, data.customers, data.naive_log_fnp, "naive", "Naive test")
    line(axes, data.customers, data.unbiased_log_fnp, "unbiased", "Unbiased test at the bound")
    count_axis(axes, log=False)
    # Few ticks suit a small panel, and most of the time spent drawing it goes on them.
    axes.locator_params(nbins=3)
    axes.set_title(title)
    if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        axes.set_ylabel("log P(false negative)")
