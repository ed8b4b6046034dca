"""The made-up markets, and how the study compares methods on them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from strategies import assert_agrees

from paperlib import asymptotics
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.practice import business_market
from paperlib.publishing.chapters import ROOT
from paperlib.studies import launch_revenue, launch_study
from paperlib.studies.worlds import Tariff, World


@pytest.mark.parametrize("stays", ["exponential", "lognormal", "equal"])
def test_a_steady_world_has_the_exact_effect_however_stays_vary(stays):
    world = World(8, 100, days=400, stay=0.5, conversion=0.3, lift=0.4, stays=stays)
    exact = asymptotics(business_market(8, 100, 0.5, 0.3, 0.4))
    outcomes = [world.run(seed, effort=1) for seed in range(20)]
    found = [(each.effect, each.baseline) for each in outcomes]
    assert_agrees(mean_and_error(found), [exact.gte, exact.rho_control])


def test_in_the_world_without_interference_nobodys_booking_depends_on_the_others_arms():
    world = launch_study.CASES["No interference"].world
    # One seed gives the three experiments the same visitors and the same luck.
    nobody, half, everybody = (
        replace(world, allocation=share).run(0, effort=1).log for share in (0, 0.5, 1)
    )
    assert everybody.booked.sum() > nobody.booked.sum()
    assert (half.booked == np.where(half.arm, everybody.booked, nobody.booked)).all()
    assert everybody.occupied.max() < world.listings / 2


def test_the_truncated_policy_gradient_is_its_defining_sum():
    rng = np.random.default_rng(1)
    arm, booked = rng.permutation([0, 1] * 20), rng.integers(2, size=40)
    centred = booked - booked.mean()
    sums = [
        np.mean([(4 * arm[u] - 2) * centred[u : u + k + 1].sum() for u in range(40)])
        for k in (0, 3, 99)
    ]
    assert launch_study.truncated_policy_gradient(arm, booked, (0, 3, 99)) == pytest.approx(sums)


def test_a_scorecard_counts_what_was_declined_apart():
    rows = {"truth": 1.0, "naive": 3.0, "replay": [1.2, 0.6, np.nan], "warned": [False, True, True]}
    card = launch_study.scorecard(
        pd.DataFrame(rows | {"low": [1.1, -1, np.nan], "high": [2, 2, np.nan]})
    )
    assert (card["Covers"][:2], card["Warned"], card["Declined"]) == ("50", "1", "1")
    assert float(card["Error"].split()[0]) == pytest.approx((0.1 / 4) ** 0.5, abs=0.01)


def test_a_ratio_of_errors_has_the_spread_that_it_claims_on_paired_logs():
    rng = np.random.default_rng(2)
    studies = []
    for _ in range(200):
        shared, own = rng.normal(size=(2, 100))
        found = pd.DataFrame({"truth": 0.0, "replay": shared, "steady_fit": shared + own / 2})
        studies.append(launch_study.error(found, "steady_fit", beside="replay"))
    ratios, claimed = np.transpose(studies)
    assert_agrees(mean_and_error(ratios), 1.25**0.5)
    assert_agrees(variance_and_error(ratios), np.mean(claimed**2))


@pytest.mark.parametrize(("scale", "winner"), [(3, "Replay"), (1, "Neither"), (1 / 3, "Fit")])
def test_a_duel_names_a_winner_only_if_the_gap_is_clear(scale, winner):
    naive, replay, fit = np.random.default_rng(3).normal(size=(3, 100))
    found = pd.DataFrame({"truth": 0, "naive": naive, "replay": replay, "steady_fit": scale * fit})
    assert launch_study.duel(found)["Clearly better"] == winner


def tables(path):
    """Each (world, column, figure) in a file's Markdown tables."""
    found = set()
    for table in re.findall(r"(?m)^\| World .*(?:\n\|.*)+", path.read_text(encoding="utf-8")):
        head, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        found |= {(row[0], *cell) for row in rows for cell in zip(head[1:], row[1:], strict=True)}
    return found


def test_the_pages_figures_are_the_studys_and_the_study_has_every_world():
    page = tables(ROOT / "book/reference/launch-study.md")
    whole = tables(ROOT / "book/_static/replay-tables.md")
    assert page
    assert page <= whole
    assert {world for world, _, _ in whole} == {*launch_study.CASES, *launch_revenue.CASES}


def test_a_tariff_charges_by_the_arm_the_stay_and_the_occupancy():
    tariff = Tariff(discount=0.1, fee=0.25, surge=2)
    log = World(10, 50, days=10, stay=2, tariff=tariff).run(1, effort=1).log
    price = (1 - 0.1 * log.arm) * np.exp(2 * (log.occupied / 10 - 1))
    assert log.revenue.to_numpy() == pytest.approx((price * (0.5 + 0.75 * log.stay)).fillna(0))


def test_coverage_holds_each_interval_to_its_own_truth():
    found = pd.DataFrame({"true_bookings": [1, 1], "true_nights": [1, 5], "true_revenue": [5, 5]})
    for key in ("lift", "any_stays", "nights", "revenue"):
        found = found.assign(**{key: 1, f"{key}_low": 0, f"{key}_high": 2})
    row = launch_revenue.coverage(found.assign(any_stays=np.nan))
    assert [cell.split()[0] for cell in row.values()] == ["100", "—", "50", "0", "2"]
