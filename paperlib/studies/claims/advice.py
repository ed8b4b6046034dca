"""The rows of the advice table, each checked by a search over random markets.

A row holds if no market that meets its conditions breaks it. The same search must then break it
when any one condition is dropped: otherwise the condition is idle, or the search is too weak.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.stats import norm

from paperlib.extensions import DatedMarket, fill_calendar
from paperlib.extensions.dated import MEASURES
from paperlib.monte_carlo import mean_and_error
from paperlib.practice import Finding, analyze, launch
from paperlib.studies import booking_ahead, calendar_worlds
from paperlib.studies.changed_stays import changed_mix
from paperlib.studies.claims.base import ADDITION, EXACT, MONTE_CARLO, Claims, Reproduction, agrees
from paperlib.studies.hotel import aa_tests
from paperlib.studies.tiny_markets import Conditions, random_tiny_market
from paperlib.studies.worlds import World

CLAIMS = Claims(ADDITION)
_TRUST, _AHEAD = "trust.md", "beyond/ahead.ipynb"

ALPHA = 0.05
# The search for a failure gives up after this many times the markets that had to hold.
PATIENCE = 10
_ROUNDING = 1e-9
# What a market may have once each condition is dropped.
_WITHOUT = {
    "own_coin": "a coin for each week of check-in",
    "start_at_once": "booking ahead",
    "one_night": "stays of several nights",
    "same_stays_for_everyone": "stays that depend on who books",
    "same_stays_in_both_arms": "stays that depend on the arm",
    "alike_listings": "unlike listings",
    "scarcity_deters": "customers who are keener in a fuller market",
    "never_sells_out": "nights that sell out",
    "pooled": "customers who book less as listings fill",
    "sign_consistent": "a treatment that is not sign-consistent",
    "no_cancellations": "cancellations",
    "one_market": "two markets in one log",
    "whole_log": "searches that the log leaves out",
    "wait": "counting from the first day",
    "whole_markets": "one market in alternate weeks",
}
_STAYS = "start_at_once", "same_stays_for_everyone", "same_stays_in_both_arms"

# Tries the advice on one random market, from which a condition may have been dropped. It says
# whether the advice held, or gives None if it had nothing to say.
Trial = Callable[[Generator, str | None], bool | None]


def search(trial: Trial, conditions: Sequence[str], markets: int, seed: int) -> Reproduction:
    """Try the advice on so many `markets`, and then without each of its `conditions` in turn."""
    streams = np.random.default_rng(seed).spawn(1 + len(conditions))
    tries = (trial(streams[0], None) for _ in range(PATIENCE * markets))
    results = list(islice((held for held in tries if held is not None), markets))
    failures = {
        _WITHOUT[name]: _can_fail(partial(trial, rng, name), PATIENCE * markets)
        for rng, name in zip(streams[1:], conditions, strict=True)
    }
    sentences = [f"True in {sum(results)} of {len(results)} markets."]
    for opening, failed in (("It can fail with", True), ("We found no failure with", False)):
        if cases := [words for words in failures if failures[words] == failed]:
            sentences.append(f"{opening} {'; '.join(cases)}.")
    return Reproduction(" ".join(sentences), sum(results) == markets and all(failures.values()))


def _can_fail(trial: Callable[[], bool | None], most: int) -> bool:
    return any(trial() is False for _ in range(most))


def random_dated_market(rng: Generator) -> DatedMarket:
    """Pooled rooms or separate listings, and a treatment that may change who books."""
    stays = booking_ahead.made_up_stays(growth=rng.uniform(1, 4))
    rooms, demand = int(rng.integers(10, 60)), rng.uniform(0.7, 1.4)
    market = booking_ahead.hotel(stays, rooms, demand, lift=0, conversion=rng.uniform(0.1, 0.4))
    extra_nights = market.nights - market.nights.mean()
    log_factor = rng.normal(0, 0.3) + rng.normal(0, 0.05) * extra_nights
    return replace(market, treatment=market.control * np.exp(log_factor), pooled=rng.random() < 0.5)


def keeps_its_level(rng: Generator, dropped: str | None) -> bool:
    """Whether the naive test rejects a share `ALPHA` of the random splits of an untreated log."""
    splits = 1_000
    log = random_dated_market(rng).log(days=90, allocation=0, rng=rng)
    coins = log.check_in // 7 if dropped else None
    rate = aa_tests(log.booked, splits, units=coins, rng=rng).rejects(ALPHA).mean()
    return agrees((rate, math.sqrt(ALPHA * (1 - ALPHA) / splits)), ALPHA)


def lies_between(conditions: Conditions, rng: Generator, dropped: str | None) -> bool:
    """Whether a launch's effect lies between zero and the naive estimate's mean."""
    if dropped:
        conditions = replace(conditions, **{dropped: False})
    effect, naive = random_tiny_market(rng, conditions).effects()
    return bool(min(0, naive) - _ROUNDING <= effect <= max(0, naive) + _ROUNDING)


def replay_is_right(rng: Generator, dropped: str | None) -> bool | None:
    """Whether replay's lift agrees with a launch's, given the error that its interval implies."""
    if dropped == "start_at_once":
        stays = booking_ahead.made_up_stays(growth=rng.uniform(1, 4))
        market = booking_ahead.hotel(stays, 150, rng.uniform(0.8, 1.3), 0.4, conversion=0.2)
        log = market.log(days=150, rng=rng)[["time", "arm", "booked", "nights"]]
        log = log.rename(columns={"nights": "stay"})
        truth, truth_error = market.launch(rng=rng).lift()
    elif dropped == "same_stays_for_everyone":
        crowding, lift, choosy = rng.uniform(0.6, 0.9), rng.uniform(0.1, 0.5), rng.random() < 0.5
        mixed = changed_mix(60, crowding, lift, weekly_choosy=choosy)
        log, truth, truth_error = mixed.log(150, rng), mixed.lifts()["launch"], 0
    else:
        outcome = _random_world(rng, dropped).run(rng, effort=300_000)
        log = outcome.log
        truth, truth_error = outcome.effect / outcome.baseline, outcome.error / outcome.baseline
    time, arm, booked, stay = (log[name].to_numpy() for name in ("time", "arm", "booked", "stay"))
    occupied = log.occupied.to_numpy() if "occupied" in log else None
    result = launch.estimate(time, arm, booked, stay, occupied, brief=True)
    if isinstance(result, Finding):
        return None
    found = result.lift
    # The interval need not be symmetric, so take its half that lies towards the truth.
    reach = found.high - found.estimate if truth > found.estimate else found.estimate - found.low
    return agrees((found.estimate, math.hypot(reach / norm.isf(ALPHA / 2), truth_error)), truth)


def _random_world(rng: Generator, dropped: str | None) -> World:
    """About 30,000 visitors over 30 mean stays, with waves. The effect may change sign."""
    stay, conversion, demand = rng.uniform(0.3, 2), rng.uniform(0.15, 0.4), rng.uniform(1, 6)
    visitors_a_stay = 1_000
    lift = rng.uniform(-0.4, 0.6)
    return World(
        listings=round(visitors_a_stay * conversion / demand),
        visitors=visitors_a_stay / stay,
        days=30 * stay,
        stay=stay,
        conversion=conversion,
        curve=rng.choice(["logit", "level", "convex"]),
        lift=lift,
        lift_when_busy=rng.choice([lift, -lift]),
        busy=rng.uniform(0.5, 0.9),
        stays=rng.choice(["exponential", "lognormal", "equal"]),
        traffic=rng.uniform(0, 0.6),
        interest=rng.uniform(0, 0.3),
        treated_stay=rng.uniform(0.85, 1.15) if dropped == "same_stays_in_both_arms" else 1,
        popular=rng.uniform(0.5, 0.95) if dropped == "alike_listings" else 0,
    )


def has_no_interference(rng: Generator, dropped: str | None) -> bool | None:
    """Whether a launch delivers the whole naive lift, in a hotel with room to spare."""
    stays = booking_ahead.made_up_stays(growth=rng.uniform(1, 4))
    rooms, demand, lift = int(rng.integers(30, 200)), rng.uniform(0.3, 0.9), rng.uniform(-0.2, 0.3)
    market = booking_ahead.hotel(stays, rooms, demand, lift, conversion=0.5)
    market = replace(market, pooled=dropped != "pooled")
    log = market.log(days=365, allocation=0, rng=rng)
    # A search for one night sees how full that night is. If the fullest could sell out under the
    # lift, the market does not meet the condition.
    busiest = rooms - log.available[log.nights == 1].min()
    if dropped != "never_sells_out" and busiest * max(1 + lift, 1) >= rooms:
        return None
    # Each arm's expected bookings from what these searches found, which has almost no noise.
    # Every kind of search has the same odds here, so the first kind's stand for all.
    on_offer = log.available > 0 if market.pooled else log.available / rooms
    control, treated = (odds[0] * on_offer for odds in (market.control, market.treatment))
    naive = (treated / (1 + treated)).sum() / (control / (1 + control)).sum() - 1
    return agrees(market.launch(days=300, rng=rng).lift(), naive)


def calendar_replay_is_right(rng: Generator, dropped: str | None) -> bool:
    """Whether the calendar replay gives lifts, and each agrees with a launch's."""
    pooled, nights = bool(rng.random() < 0.5), rng.uniform(1.5, 4)
    world = calendar_worlds.World(
        listings=100,
        pooled=pooled,
        odds=0.25 if pooled else 0.8,
        searches=rng.uniform(400, 600) / nights,
        lead=rng.uniform(3, 15),
        nights=nights,
        early_stay_longer=rng.random() < 0.5,
        busy=rng.uniform(0, 0.2),
        effect=np.exp(rng.normal(0, 0.4)),
        effect_by_night=rng.normal(0, 0.1),
        price=rng.uniform(0.8, 1.1),
        cancelled=rng.uniform(0.2, 0.6) if dropped == "no_cancellations" else 0,
    )
    markets = 2 if dropped == "one_market" else 1
    log = pd.concat([world.log(rng) for _ in range(markets)])
    if dropped == "whole_log":
        log = log.sample(frac=rng.uniform(0.3, 0.7), random_state=rng)
    result = analyze(
        log,
        arm="arm",
        outcome="booked",
        time="time",
        check_in="check_in",
        stay="nights",
        available="available",
        revenue="revenue",
        listings=markets * world.listings,
        pooled=pooled,
    )
    if not result.launch.calendar:
        return False
    truth, held = world.truth(10, rng), []
    for measure in MEASURES:
        found, (lift, error) = getattr(result.launch.calendar, measure), truth[measure]
        own_error = (found.high - found.estimate) / norm.isf(ALPHA / 2)
        held.append(agrees((found.estimate, math.hypot(own_error, error)), lift))
    return all(held)


def whole_markets_are_right(rng: Generator, dropped: str | None) -> bool:
    """Whether the difference between the arms' bookings a day is that of a long-run launch."""
    market, pairs, days = random_dated_market(rng), 12, 56
    wait = 0 if dropped == "wait" else int(market.leads.max() + market.nights.max())
    gains = []
    for _ in range(pairs):
        if dropped == "whole_markets":
            control, treatment = _alternate_weeks(market, wait, days, rng)
        else:
            logs = (market.log(wait + days, share, rng=rng) for share in (0, 1))
            control, treatment = (log.booked[log.time >= wait].sum() / days for log in logs)
        gains.append(treatment - control)
    measured, error = mean_and_error(gains)
    sold = market.launch(runs=10, rng=rng)
    truth, truth_error = mean_and_error(sold.treatment["bookings"] - sold.control["bookings"])
    return agrees((measured, math.hypot(error, truth_error)), truth)


def _alternate_weeks(market: DatedMarket, wait: int, days: int, rng: Generator) -> list[float]:
    """Each arm's bookings a day, if one market is treated in every other week."""
    time = np.sort(rng.uniform(0, wait + days, rng.poisson(market.searches_a_day * (wait + days))))
    kind, week = rng.integers(market.leads.size, size=time.size), time // 7
    treated = week % 2 == 1
    check_in = np.floor(time) + market.leads[kind]
    odds = np.where(treated, market.treatment[kind], market.control[kind])
    _, booked = fill_calendar(
        market.listings, check_in, market.nights[kind], odds, pooled=market.pooled, rng=rng
    )
    return [booked[(time >= wait) & (treated == arm)].sum() / (days / 2) for arm in (False, True)]


@CLAIMS.add(
    "Advice 1",
    "If each customer gets a coin of their own, the naive test of a change that does nothing "
    "rejects 5% of the time, even where customers book ahead.",
    MONTE_CARLO,
    f"{_AHEAD}#what-survives",
)
def any_market(seed: int) -> Reproduction:
    return search(keeps_its_level, ["own_coin"], 12, seed)


@CLAIMS.add(
    "Advice 2",
    "If stays start when they are booked and vary only by chance, listings are alike, a fuller "
    "market makes nobody keener and the treatment is sign-consistent, a launch's effect lies "
    "between zero and the naive estimate's mean.",
    EXACT,
    f"{_TRUST}#then-find-your-row",
)
def stays_start_at_once(seed: int) -> Reproduction:
    conditions = [*_STAYS, "alike_listings", "scarcity_deters", "sign_consistent"]
    return search(partial(lies_between, Conditions()), conditions, 300, seed)


@CLAIMS.add(
    "Advice 3",
    "With such stays and listings, replay estimates a launch's lift to within four standard "
    "errors, whether or not the treatment is sign-consistent.",
    MONTE_CARLO,
    "practice/launch.ipynb",
)
def replay(seed: int) -> Reproduction:
    return search(replay_is_right, [*_STAYS, "alike_listings"], 8, seed)


@CLAIMS.add(
    "Advice 4",
    "If customers book ahead for one night each, listings are alike, a fuller night makes nobody "
    "keener and the treatment is sign-consistent, a launch's effect lies between zero and the "
    "naive estimate's mean.",
    EXACT,
    f"{_AHEAD}#what-survives",
)
def one_night(seed: int) -> Reproduction:
    trial = partial(lies_between, Conditions(start_at_once=False, one_night=True))
    return search(
        trial, ["one_night", "alike_listings", "scarcity_deters", "sign_consistent"], 300, seed
    )


@CLAIMS.add(
    "Advice 5",
    "If the busiest night, with the lift added, does not sell out, and customers book as readily "
    "until one does, a launch delivers the naive lift.",
    MONTE_CARLO,
    f"{_AHEAD}#where-the-sign-turns",
)
def room_to_spare(seed: int) -> Reproduction:
    return search(has_no_interference, ["never_sells_out", "pooled"], 12, seed)


@CLAIMS.add(
    "Advice 6",
    "From every search of one market with no cancellations, the calendar replay estimates a "
    "launch's bookings, nights and revenue to within four standard errors.",
    MONTE_CARLO,
    "practice/hotel.ipynb",
)
def calendar_replay(seed: int) -> Reproduction:
    conditions = ["no_cancellations", "one_market", "whole_log"]
    return search(calendar_replay_is_right, conditions, 6, seed)


@CLAIMS.add(
    "Advice 7",
    "Giving whole markets to each arm measures a launch's long-run effect, if the count starts "
    "once the longest lead time and stay have passed.",
    MONTE_CARLO,
    f"{_TRUST}#when-the-conditions-fail",
)
def whole_markets(seed: int) -> Reproduction:
    return search(whole_markets_are_right, ["wait", "whole_markets"], 12, seed)
