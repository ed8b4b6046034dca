"""`analyze`: read a log, decide what it shows, and put that in words."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from paperlib.estimators import Estimate
from paperlib.practice import advice, inference, options
from paperlib.practice.findings import Finding
from paperlib.practice.results import CHECK_LEVEL, STEADY_ESTIMATORS, LogResult, as_json
from paperlib.practice.words import analyses, sentence, verdicts
from paperlib.practice.words.summary import Section, Summary, strict


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(LogResult[str], Summary):
    """The answer of `analyze`. It prints as a summary, whose parts are "verdict", "warnings",
    "advice", "log", "test", "launch", "occupancy", "debiased" and "conditions". Where there is a
    better estimate of a launch, or none can hold, "debiased" is shown only if asked for by name.

    Attributes
    ----------
    labels, sizes, means
        Each is a pair: control, then treatment.
    naive, corrections
        The difference in means with its variance, and a `Finding` for each way in which the log
        called for another test than the paper's.
    lift, naive_nights, naive_revenue
        The naive lifts in the outcome, nights and revenue, as shares of control's means.
    launch
        The effect of a launch, or the reason why this log cannot give it.
    sample_ratio, sample_ratio_pvalue
        The exact two-sided test of the arms' sizes against `allocation`; None and NaN without one.
    bins, sign_test
        The effect by occupancy, and the test for a change of its sign.
    debiased, unavailable
        Each of "plug_in", "lstd" and "dq" has an estimate in the first, or a reason in the second.
    steadiness_pvalue
        The test that demand is steady, as the debiased estimates assume; NaN if it was not made.
    warnings, findings, notes
        Reasons to doubt the result; the code and figures of each; and what reading assumed.
    design
        What the log shows of returning visitors, of totals, and of arms assigned by period.
    """

    findings: list[Finding] = field(default_factory=list)

    @property
    def verdict(self) -> list[str]:
        """The answer in a few sentences, with what could overturn it."""
        return verdicts.paragraphs(self, self.findings)

    @property
    def advice(self) -> list[str]:
        """What to do, in plain words. It holds under the `conditions`."""
        return [sentence(found) for found in advice.for_log(self, self.findings)]

    @property
    def conditions(self) -> list[str]:
        """What the advice rests on, and what this log could not check."""
        return [sentence(found) for found in advice.conditions_for_log(self)]

    def to_dict(self) -> dict[str, Any]:
        """What `paperlib analyze --json` prints."""
        result: dict[str, Any] = {}
        for name, pair in (("label", self.labels), ("n", self.sizes), ("mean", self.means)):
            result |= {f"{name}_control": pair[0], f"{name}_treatment": pair[1]}
        result |= self._test(self.naive) | {"alpha": self.alpha, "decision": self.decision}
        lift = self.lift
        result |= {"lift": lift and lift.estimate, "lift_interval": lift and (lift.low, lift.high)}
        result |= {"nights": as_json(self.naive_nights), "revenue": as_json(self.naive_revenue)}
        result["launch"] = self.launch.to_dict()
        result["corrections"] = [found.code for found in self.corrections]
        if ratio := self.sample_ratio:
            result["sample_ratio"] = {
                "allocation": ratio.planned,
                "share": ratio.share,
                "among": ratio.among,
                "p_value": ratio.pvalue,
                "mismatch": ratio.pvalue < CHECK_LEVEL,
            }
        found = self.design
        result["design"] = {
            "by_period": found.by_period,
            "totals": found.totals,
            "repeating_column": found.repeats and found.repeats.column,
            "shares": [part.share for part in found.shares],
        }
        if found.units:
            result["units"] = vars(found.units) | {"variance_ratio": found.variance_ratio}
        result |= self._by_occupancy()
        result["warning_codes"] = [found.code for found in self.findings]
        result["other_readings"] = {
            found.code: asdict(other) | {"decision": other.decision}
            for found in self.findings
            if (other := found.figures.get("other"))
        }
        texts = ("verdict", "warnings", "notes", "advice", "conditions")
        return strict(result | {name: getattr(self, name) for name in texts})

    def _by_occupancy(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        if test := self.sign_test:
            result["by_occupancy"] = [part.counts | self._test(part.effect) for part in self.bins]
            result["sign_test"] = {
                "statistic": test.statistic,
                "p_value": test.pvalue,
                "bins": test.bins,
                "sign_changes": self.sign_changes,
            }
        if "occupied" in self.columns:
            result["debiased"] = {
                name: self._test(self.debiased.get(name, Estimate(math.nan, math.nan)))
                | {"unavailable": self.unavailable.get(name)}
                for name in STEADY_ESTIMATORS
            }
            result["unexplained_rises"] = self.unexplained_rises
            result["steadiness"] = {"p_value": self.steadiness_pvalue, "unsteady": self.unsteady}
        return result

    def _test(self, test: Estimate) -> dict[str, Any]:
        return {
            "estimate": test.estimate,
            "variance": test.variance,
            "statistic": test.statistic,
            "p_value": test.pvalue,
            "interval": test.interval(self.alpha),
        }

    def _sections(self) -> dict[str, Section]:
        return analyses.sections(self, self.findings, self.advice, self.conditions)


def analyze(
    log: Any,
    *,
    arm: str | None = None,
    outcome: str,
    control: object = None,
    treatment: object = None,
    occupied: str | None = None,
    time: str | None = None,
    stay: str | None = None,
    until: str | None = None,
    stay_unit: str | None = None,
    check_in: str | None = None,
    available: str | None = None,
    revenue: str | None = None,
    listings: int | None = None,
    pooled: bool = False,
    break_even: float | None = None,
    unit: str | None = None,
    both_arms: str | None = None,
    customers: str | None = None,
    success: object = None,
    success_if_filled: bool = False,
    allocation: float | None = None,
    alpha: float = 0.05,
    missing: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Analysis:
    """Test an experiment's log, check it for interference, and estimate the effect of a launch.

    Each keyword is also an option of `paperlib analyze`, and messages name it in that form.

    Parameters
    ----------
    log
        A pandas, polars or Arrow table; the path of a file or a folder; or a list of those, read
        as one log. A dict names its parts, as in ``{"control": old, "treatment": new}``.
    arm, outcome
        The columns with each customer's arm, and binary or numeric outcome. With no `arm`, each
        file, sheet or named part is an arm.
    control, treatment
        The arms' labels, if they leave a doubt or there are other arms.
    occupied
        The column with the number of booked listings that each customer found on arrival.
    time
        The column with each customer's arrival. The effect of a launch needs it, and `occupied`,
        `stay` or `until`.
    stay, until, stay_unit
        The column with each booking's length, or else its end; empty if it had not ended. The unit
        is "days" (the default), "hours", "minutes" or "seconds".
    check_in, available, pooled
        If customers book ahead: the columns with each search's first night, and the listings that
        it found free; and whether rooms are interchangeable, as in a hotel. Every search then needs
        a `stay` or `until`.
    revenue
        The column with what each booking paid.
    listings
        The number of listings. `check_in` needs it.
    break_even
        The lift at which a launch would just pay, such as 0.02: in `revenue`, or else in bookings.
    unit, both_arms
        The column that identifies a visitor, if visitors can return; and whether to "keep" (the
        default) or "drop" those who are seen in both arms.
    customers
        If each row is a total, the column that counts its customers. `outcome` counts bookings.
    success, success_if_filled
        For an outcome that is no number: the label that marks a booking, or True if any filled
        cell does.
    allocation
        The share that was meant to be treated, of the two arms or of all.
    alpha
        The level of the tests, and one minus that of the intervals.
    missing
        "drop" leaves out a row with a missing value; "zero" takes an outcome or revenue for 0.
    decimal, date_order, encoding, sheet
        For an ambiguous file: "point" or "comma"; "day" or "month", whichever comes first; the
        text encoding; and the workbook's sheet.

    Returns
    -------
    Analysis
        The tests, in the outcome's units per customer, with warnings and advice.

    Notes
    -----
    The naive test is that of Section 3.4, and the advice follows Theorems 4.2 and 5.2. The checks
    and the estimate of a launch are ours.

    Examples
    --------
    >>> from paperlib import simulate_log
    >>> from paperlib.scenarios import example_6_1
    >>> log = simulate_log(example_6_1(), customers=10_000, rng=1)
    >>> result = analyze(log, arm="arm", outcome="booked", occupied="occupied")
    >>> sum(result.sizes), result.sign_changes
    (10000, True)
    """
    # At this point, the local names are just the arguments.
    columns, reading, questions = options.grouped(locals())
    from paperlib.practice import logs

    return _in_words(inference.infer(logs.read(log, columns, reading), questions))


def _in_words(found: LogResult[Finding]) -> Analysis:
    obstacle = found.launch.obstacle
    worded: dict[str, Any] = {
        "warnings": [sentence(each) for each in found.warnings],
        "notes": [sentence(each) for each in found.notes],
        "unavailable": {name: sentence(why) for name, why in found.unavailable.items()},
        "launch": replace(found.launch, unavailable=sentence(obstacle) if obstacle else None),
    }
    return Analysis(**vars(found) | worded, findings=found.warnings)
