"""The grids of Figures 5 to 9, and that the shared plots draw the numbers they are given."""

import dense
import numpy as np
import pytest
from scipy.stats import norm

from paperlib.publishing import plotting
from paperlib.scenarios import logit_market
from paperlib.studies import sweeps


def curves(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_the_grids_are_those_of_the_papers_captions():
    assert sweeps.CUSTOMERS[[0, -1]].tolist() == [1_000, 100_000]
    assert {name: (grid[0], grid[-1]) for name, grid in sweeps.RANGES.items()} == {
        "listings": (100, 300),
        "load": (1.5, 2.5),
        "effect": (0.01, 0.1),
        "outside_option": (0.5, 1.5),
    }
    assert sweeps.PANELS == {
        6: ("listings", [100, 200, 300, 400]),
        7: ("load", [1.5, 1.8, 2.2, 2.5]),
        8: ("outside_option", [0.5, 0.8, 1.2, 1.5]),
        9: ("effect", [0.01, 0.02, 0.03, 0.04]),
    }


@pytest.mark.parametrize("parameter", ["load", "effect", "outside_option"])
def test_a_panel_of_variances_draws_the_matrix_formulas(parameter):
    values, fixed = [0.4, 2.0], {"listings": 5, "reading": "mean_field"}
    _, (axes,) = plotting.panels()
    sweeps.plot_variances(axes, sweeps.variances(parameter, values, 0.3, **fixed), "")
    expected = [dense.limits(logit_market(**fixed, **{parameter: x}), 0.3) for x in values]
    for word, name in [
        ("Naive", "naive_variance"),
        ("True", "true_variance"),
        ("Bound", "unbiased_bound"),
    ]:
        (points,) = (xy for label, xy in curves(axes).items() if label.startswith(word))
        np.testing.assert_allclose(points.T, [values, [row[name] for row in expected]])


def test_a_panel_of_false_negatives_draws_the_normal_formulas():
    n, x = np.array([500, 4_000]), dense.limits(logit_market(5, load=2), 0.3)
    _, (axes,) = plotting.panels()
    sweeps.plot_false_negatives(axes, sweeps.false_negatives(n, 0.3, 0.1, listings=5, load=2), "")
    gte, bound = x["rho_treatment"] - x["rho_control"], x["unbiased_bound"]
    for label, effect, assumed, true in [
        ("Naive test", x["ade"], x["naive_variance"], x["true_variance"]),
        ("Unbiased test at the bound", gte, bound, bound),
    ]:
        law, edge = norm(effect * n**0.5, true**0.5), norm.isf(0.05) * assumed**0.5
        np.testing.assert_allclose(
            curves(axes)[label].T, [n, np.log(law.cdf(edge) - law.cdf(-edge))]
        )


def test_bars_and_bands_reach_two_standard_errors():
    _, (bars, band) = plotting.panels(1, 2)
    plotting.points(bars, [1, 2], [5, 7], [0.5, 1], "naive")
    plotting.band(band, [1, 2], [5, 7], [0.5, 1], "naive")
    for axes in (bars, band):
        ends = {tuple(xy) for path in axes.collections[0].get_paths() for xy in path.vertices}
        assert ends == {(1, 4), (1, 6), (2, 5), (2, 9)}
