"""A column that splits a log of searches into markets is named, and no other column is."""

import numpy as np
import pandas as pd
import pytest

from paperlib.extensions.dated import DatedMarket
from paperlib.practice import logs, several_markets
from paperlib.practice.options import Columns, Reading

NAMES = {name: name for name in ("arm", "time", "check_in", "available", "revenue")}
COLUMNS = Columns(outcome="booked", stay="nights", **NAMES)


def market(listings, seed):
    log = DatedMarket(listings, 150, np.arange(20), 2, 0.3, 0.35).log(14, rng=seed)
    device = np.random.default_rng(seed).choice(["phone", "laptop"], len(log))
    return log.assign(device=device, hour=(24 * log.time % 24).astype(int))


def named(log):
    found = several_markets.find(logs.read(log, COLUMNS, Reading()))
    return found and found.figures["column"]


@pytest.mark.parametrize("listings", [(60, 30), (60, 60)])
def test_markets_are_found_even_if_they_are_equally_large(listings):
    parts = [market(size, seed).assign(room=f"R{seed}") for seed, size in enumerate(listings)]
    assert named(pd.concat(parts)) == "room"


def test_one_market_is_not_split_by_the_hour_or_by_what_follows_its_counts():
    log = market(60, 1)
    assert named(log.assign(price=200 - log.available // 5)) is None


def test_counts_that_rise_for_other_reasons_are_not_put_down_to_a_column():
    log = market(60, 1)
    # The seed of the market would draw the devices over again.
    noise = np.random.default_rng(2).integers(6, size=len(log))
    assert named(log.assign(available=log.available + noise)) is None
