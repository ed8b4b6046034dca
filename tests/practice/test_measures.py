"""The naive lifts in nights and revenue are what the test of that outcome would give."""

import numpy as np
import pandas as pd
import pytest

from paperlib.practice import analyze
from paperlib.studies.worlds import World


def visits(share=(0.5, 0.5)):
    """Each visitor comes four times, and keeps one arm and one taste for long stays."""
    rng, visitor = np.random.default_rng(1), np.repeat(np.arange(3_000), 4)
    arm = (rng.random(3_000) < np.repeat(share, 1_500))[visitor]
    booked = rng.random(visitor.size) < rng.beta(1, 4, 3_000)[visitor]
    nights = booked * rng.integers(1, 8, 3_000)[visitor]
    columns = {"time": np.arange(visitor.size) / 400, "arm": arm, "booked": booked, "who": visitor}
    return pd.DataFrame(columns).assign(nights=nights, paid=nights * np.where(arm, 90, 100))


@pytest.mark.parametrize(
    ("log", "options"),
    [
        (visits().drop(columns="who"), {}),
        (visits(), {"unit": "who"}),
        (visits((0.2, 0.6)), {"unit": "who", "time": "time"}),
    ],
)
def test_the_lift_in_revenue_is_that_of_revenue_as_the_outcome(log, options):
    found = analyze(log, arm="arm", outcome="booked", revenue="paid", **options)
    direct = analyze(log, arm="arm", outcome="paid", **options)
    assert vars(found.naive_revenue) == pytest.approx(vars(direct.lift))
    assert found.to_dict()["revenue"]["lift"] == found.naive_revenue.estimate


def test_with_no_estimate_a_break_even_on_revenue_is_not_settled_by_the_bound():
    options = {"arm": "arm", "outcome": "booked", "unit": "who", "break_even": 0.5}
    assert analyze(visits(), **options).launch.pays == "no"
    found = analyze(visits(), **options, revenue="paid")
    assert (found.launch.pays, found.launch.break_even_on) == ("unsettled", "revenue")
    assert "cannot say what a launch would do to revenue" in found.verdict[0]


def test_a_replays_verdict_opens_with_revenue_and_judges_the_break_even_on_it():
    log = World(listings=60, visitors=1_000, days=21, stay=1, lift=0.4).run(1, effort=1).log
    log["paid"] = np.where(log.arm, 60, 100)
    columns = {name: name for name in ("arm", "time", "stay", "occupied")}
    found = analyze(log, **columns, outcome="booked", revenue="paid", break_even=0.0)
    assert found.verdict[0].startswith("A launch should lower revenue")
    assert found.verdict[1].startswith("A launch should raise bookings")
    assert found.launch.pays == "no"
