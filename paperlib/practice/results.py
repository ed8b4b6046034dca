"""What the analysis of a log decides, as typed results."""

import math
from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from paperlib._checks import Floats
from paperlib.estimators import Estimate
from paperlib.practice.design import Design
from paperlib.practice.findings import Finding, Text
from paperlib.practice.occupancy import Bin, SignTest

# Every experiment gets the checks of its sample ratio and its steadiness, so they should seldom
# raise a false alarm.
CHECK_LEVEL = 0.001
STEADY_ESTIMATORS = ("plug_in", "lstd", "dq")


@dataclass(frozen=True)
class Range:
    """An estimate and the ends of its interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats, alpha: float) -> "Range":
        """The median of the first row of draws, and an interval wide enough for every row.

        Past the draws' reach, the tails go on as normal ones.
        """
        z = -ndtri(alpha / 2)
        inner = max(alpha / 2, 0.01)
        ends = np.quantile(np.atleast_2d(draws), [inner, 0.5, 1 - inner], axis=1, method="hazen")
        low, middle, high = float(ends[0].min()), float(ends[1, 0]), float(ends[2].max())
        stretch = float(z / -ndtri(inner))
        return cls(middle, middle - stretch * (middle - low), middle + stretch * (high - middle))

    @classmethod
    def of_ratio(
        cls, test: Estimate, baseline: float, control_noise: float, alpha: float, least: float
    ) -> "Range | None":
        """A difference as a share of `baseline`; None unless that is clearly above 0.

        The interval is Fieller's, so it allows for the error in the baseline, and it leaves out 0
        just when the test's does. Each end L solves (d - L·b)² = h²·(1 - w + w·(1 + L)²), for the
        estimate d, the baseline b, the reach h of the test's interval on that side, and control's
        share w of the variance. It stops at `least`.
        """
        d, b, w = float(test.estimate), baseline, control_noise
        ends = []
        for side, end in zip((-1, 1), test.interval(alpha), strict=True):
            h = abs(float(end) - d)
            if not b > h * math.sqrt(w):
                return None
            square, middle = b**2 - w * h**2, d * b + w * h**2
            root = math.sqrt(max(middle**2 - square * (d**2 - h**2), 0))
            ends.append((middle + side * root) / square)
        low, high = ends
        return cls(d / b, max(low, least), high)


@dataclass(frozen=True)
class Measure:
    """The lift in "bookings", "nights" or "revenue": by the naive test, and of a launch."""

    name: str
    naive: Range | None
    launch: Range | None


@dataclass(frozen=True)
class Reading:
    """The test of a log if it is read in another way, as a warning suggests."""

    estimate: float
    interval: tuple[float, float]
    p_value: float
    alpha: float

    @classmethod
    def of(cls, test: Estimate, alpha: float) -> "Reading":
        low, high = test.interval(alpha)
        return cls(float(test.estimate), (float(low), float(high)), float(test.pvalue), alpha)

    @property
    def decision(self) -> str:
        if not self.p_value < self.alpha:
            return "inconclusive"
        return "higher" if self.estimate > 0 else "lower"


@dataclass(frozen=True)
class SampleRatio:
    """The treated `share`, tested against the `planned` one.

    It is the share `among` the "two" arms, "all" arms, or the two in the "last" stretch of a log
    whose share changed.
    """

    planned: float
    share: float
    pvalue: float
    among: str


@dataclass(frozen=True)
class Replay:
    """The effect of treating every customer in the log, against treating none.

    Attributes
    ----------
    effect, lift
        In bookings a customer, and as a share of control's bookings.
    one_off
        The share of the effect that only moves occupancy to its new level, and so comes once.
    source
        Where occupancy and stays came from: see `Evidence`.
    days, stay
        The length of the log, and the mean stay.
    occupied
        What each customer found, if that was worked out from the stays. `analyze` tests it for a
        change of sign, and does not keep it.
    by_time, by_level
        Columns for the pictures: the replayed markets, and the fitted booking curves.
    any_stays, stay_change
        The lift without the assumption that the arms' stays are alike, in an interval that holds
        that of `lift`; and how much longer treated stays were. None if stays were not logged.
    cancelling_change
        The share by which treated stays would have to be longer than `lift` takes them to be, for
        its estimate to be 0. None if neither doubling nor halving them would do that.
    nights, revenue
        The lifts in listing-time booked and in revenue. Logged stays are not taken to be alike.
    """

    effect: Range
    lift: Range
    one_off: float
    source: str
    days: float
    stay: float
    findings: list[Finding]
    occupied: NDArray[Any] | None = field(repr=False)
    by_time: dict[str, Floats] = field(default_factory=dict, repr=False)
    by_level: dict[str, Floats] = field(default_factory=dict, repr=False)
    any_stays: Range | None = None
    stay_change: Range | None = None
    cancelling_change: float | None = None
    nights: Range | None = None
    revenue: Range | None = None


@dataclass(frozen=True)
class CalendarReplay:
    """The long-run effect of treating every search, where customers book ahead.

    Attributes
    ----------
    effect
        In bookings a search.
    bookings, nights, revenue
        The lifts. The last is None if the log has no revenue.
    occupancy
        The share of listing-nights that are sold in the end, with nobody treated and everybody.
    by_lead
        The booking curves: under "control" and "treatment", the share of listings that are already
        sold "lead" days before the night.
    check
        The mean share of listings that searches found free, as "logged" and as "replayed", for
        groups of searches whose middle is "lead".
    """

    effect: Range
    bookings: Range
    nights: Range
    revenue: Range | None
    occupancy: tuple[float, float]
    findings: list[Finding]
    by_lead: dict[str, Floats] = field(repr=False)
    check: dict[str, Floats] = field(repr=False)


@dataclass(frozen=True)
class Launch:
    """The effect of treating every customer in a log, against treating none.

    Attributes
    ----------
    estimate, interval
        In bookings a customer. Both are None if the log cannot support an estimate.
    method
        "replay"; "calendar", where customers book ahead; or "plug_in", in a steady market whose
        bookings do not end independently.
    lift
        The effect as a share of control's bookings: its `estimate`, and the interval's `low` and
        `high` ends.
    nights, revenue
        The lifts in those, if the log gives them.
    bound, lift_bound
        What the paper gives for a sign-consistent treatment: the effect lies between 0 and the far
        end of the naive interval. None if the log contradicts the paper's conditions.
    break_even, break_even_on
        The lift at which a launch would just pay for its cost, if one was given. It is a lift in
        "revenue" if the log has that, and otherwise in "bookings".
    obstacle, unavailable
        Why there is no estimate, as a `Finding` and as a sentence.
    withheld
        The code of a warning that undoes all of these figures.
    replay
        Has `any_stays`, a lift that does not assume alike stays, and the `cancelling_change`.
    """

    estimate: float | None = None
    interval: tuple[float, float] | None = None
    method: str | None = None
    lift: Range | None = None
    bound: tuple[float, float] | None = None
    lift_bound: tuple[float, float] | None = None
    break_even: float | None = None
    customers_a_day: float = math.nan
    obstacle: Finding | None = None
    replay: Replay | None = None
    unavailable: str | None = None
    withheld: str | None = None
    # The warning that the arms' stays differ, if a log that could not be replayed shows that.
    unequal_stays: Finding | None = None
    nights: Range | None = None
    revenue: Range | None = None
    calendar: CalendarReplay | None = None
    break_even_on: str = "bookings"

    @property
    def pays(self) -> str | None:
        """Whether the lift is above `break_even`: "yes", "no" or "unsettled"."""
        if self.break_even is None:
            return None
        # The paper's bound says nothing of revenue.
        on_revenue = self.break_even_on == "revenue"
        lift, bound = (self.revenue, None) if on_revenue else (self.lift, self.lift_bound)
        low, high = (lift.low, lift.high) if lift else bound or (-1, math.inf)
        if low > self.break_even:
            return "yes"
        return "no" if high < self.break_even else "unsettled"

    @property
    def findings(self) -> dict[str, Finding]:
        """What the replay, or the attempt at one, noticed in the log, by code."""
        replay = self.replay or self.calendar
        noticed = replay.findings if replay else [self.unequal_stays]
        return {found.code: found for found in noticed if found}

    def to_dict(self) -> dict[str, Any]:
        """The `launch` of `paperlib analyze --json`."""
        names = "estimate", "interval", "method", "unavailable", "bound", "break_even", "pays"
        lift, days, replay = self.lift, self.customers_a_day, self.replay
        change = replay.stay_change if replay else None
        return {name: getattr(self, name) for name in names} | {
            "break_even_on": self.break_even_on,
            "withheld": self.withheld,
            "reason": self.obstacle and self.obstacle.code,
            "lift": lift and lift.estimate,
            "lift_interval": lift and (lift.low, lift.high),
            "bookings_a_day": None if self.estimate is None else self.estimate * days,
            "nights": as_json(self.nights),
            "revenue": as_json(self.revenue),
            "any_stays": as_json(replay.any_stays if replay else None),
            "stay_change": change and change.estimate,
            "stay_change_interval": change and (change.low, change.high),
            "cancelling_stay_change": replay and replay.cancelling_change,
        }


def as_json(lift: Range | None) -> dict[str, Any] | None:
    return {"lift": lift.estimate, "lift_interval": (lift.low, lift.high)} if lift else None


@dataclass(frozen=True, eq=False, repr=False)
class LogResult(Generic[Text]):
    """What a log shows. `Analysis` adds the words, and describes the attributes."""

    labels: tuple[str, str]
    sizes: tuple[int, int]
    means: tuple[float, float]
    columns: dict[str, str]
    binary: bool
    naive: Estimate
    alpha: float
    allocation: float | None
    sample_ratio_pvalue: float
    warnings: list[Text]
    notes: list[Text]
    bins: list[Bin] = field(default_factory=list)
    sign_test: SignTest | None = None
    debiased: dict[str, Estimate] = field(default_factory=dict)
    unavailable: dict[str, Text] = field(default_factory=dict)
    unexplained_rises: int = 0
    steadiness_pvalue: float = math.nan
    design: Design = field(default_factory=Design)
    launch: Launch = field(default_factory=Launch)
    never_negative: bool = field(default=False, kw_only=True)
    control_noise: float = field(default=0.5, kw_only=True)
    weighted_control: float | None = field(default=None, kw_only=True)
    sample_ratio: SampleRatio | None = field(default=None, kw_only=True)
    corrections: tuple[Finding, ...] = field(default=(), kw_only=True)
    naive_nights: Range | None = field(default=None, kw_only=True)
    naive_revenue: Range | None = field(default=None, kw_only=True)
    pooled: bool = field(default=False, kw_only=True)

    @property
    def books_ahead(self) -> bool:
        """Whether the user has said, by naming a column of check-ins, that customers book ahead."""
        return "check_in" in self.columns

    @property
    def measures(self) -> list[Measure]:
        """Bookings, nights and revenue. A lift that the log does not give is None."""
        launch = self.launch
        return [
            Measure("bookings", self.lift, launch.lift),
            Measure("nights", self.naive_nights, launch.nights),
            Measure("revenue", self.naive_revenue, launch.revenue),
        ]

    @property
    def baseline(self) -> float:
        """Control's mean; weighted as the difference is, if the arms were compared by period."""
        return self.means[0] if self.weighted_control is None else self.weighted_control

    @property
    def lift(self) -> Range | None:
        """The naive estimate as a share of `baseline`; None unless that is clearly above 0."""
        # An outcome that is never negative cannot fall by more than all of it.
        least = -1.0 if self.binary or self.never_negative else -math.inf
        return Range.of_ratio(self.naive, self.baseline, self.control_noise, self.alpha, least)

    @property
    def unsteady(self) -> bool:
        """Whether demand changes through the log, which makes the debiased estimates unreliable."""
        return self.steadiness_pvalue < CHECK_LEVEL

    @property
    def decision(self) -> str:
        """Whether the naive test finds the treatment "higher", "lower" or "inconclusive"."""
        if not self.naive.rejects(self.alpha):
            return "inconclusive"
        return "higher" if self.naive.estimate > 0 else "lower"

    @property
    def sign_changes(self) -> bool:
        """Whether the log shows a change of sign. False is no proof that there is none."""
        return self.sign_test is not None and self.sign_test.pvalue < self.alpha
