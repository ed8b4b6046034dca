"""The difference between the arms, with the variance and the reference law that suit the log.

The paper's test is the starting point, and a clean log gets exactly that. The departures are ours:
arms compared within periods, errors from units or from the scatter of totals, and the two `laws`.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.estimators import Estimate, from_moments
from paperlib.practice.findings import Finding
from paperlib.practice.laws import Lots, Permutation, Student

# An arm is small below this many units or rows, and an outcome rare below this many of it.
LEAST_UNITS, LEAST_EVENTS = 30, 10
# Unequal units count for fewer: one over the sum of their squared shares.
_LEAST_EFFECTIVE_UNITS = 20
# The normal test's level is about 5% + 0.23 × the squared skewness of the difference.
_SKEWED, _SOMEWHAT_SKEWED = 0.4, 0.2
# Where units straddle periods, the periods cost at most one degree of freedom for so many units.
_UNITS_A_PERIOD = 5
# The level at which two tests' verdicts are compared. It is fixed, so that no p-value needs alpha.
_VERDICT_LEVEL = 0.05
# An arm of more rows than this has a variance that is as good as known.
_MOST_PILES = 80
# A variance below this share of that of separate rows is rounding error.
_ROUNDING = 1e-12

# An arm's size, mean and sum of squared deviations.
Moments = tuple[int, float, float]


@dataclass(frozen=True)
class Rows:
    """The columns that a test needs, as in a `Log`. Arms are compared within each `period`."""

    arm: NDArray[Any]
    outcome: NDArray[Any]
    binary: bool
    customers: NDArray[Any] | None = None
    unit: NDArray[Any] | None = None
    period: Ints | None = None

    def where(self, kept: Any) -> "Rows":
        columns = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **columns)

    @property
    def compared(self) -> "Rows":
        return self if self.arm.min(initial=0) >= 0 else self.where(self.arm >= 0)


@dataclass(frozen=True)
class Comparison:
    """A test, and how it was made.

    Attributes
    ----------
    rows
        What was compared. They have periods if the arms were compared within those.
    weighted_control
        If there are periods, control's mean with the weights that the difference has.
    variance_ratio
        The test's variance over that of the same test on separate rows.
    corrections
        How the test departs from the paper's, other than by allowing for units.
    """

    rows: Rows
    test: Estimate
    weighted_control: float | None
    variance_ratio: float = 1.0
    corrections: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Table:
    """Customers and their summed outcomes, by period and arm."""

    sizes: Floats
    sums: Floats

    @classmethod
    def of(cls, rows: Rows) -> "Table":
        """From rows that are all compared."""
        cell = rows.arm if rows.period is None else 2 * rows.period + rows.arm
        cells = 2 * (int(cell.max(initial=0)) // 2 + 1)
        sizes, sums = (np.bincount(cell, x, cells) for x in (rows.customers, rows.outcome))
        return cls(sizes.reshape(-1, 2).astype(float), sums.reshape(-1, 2).astype(float))

    @property
    def shares(self) -> Floats:
        return self.sizes[:, 1] / np.maximum(self.sizes.sum(axis=1), 1)

    @property
    def means(self) -> Floats:
        """Of both arms together."""
        return self.sums.sum(axis=1) / np.maximum(self.sizes.sum(axis=1), 1)

    @property
    def weights(self) -> Floats:
        """Mantel and Haenszel's n₀n₁ / (n₀ + n₁), which is 0 in a period with one arm."""
        return self.sizes[:, 0] * self.shares

    @property
    def by_arm(self) -> Floats:
        return self.sums / np.maximum(self.sizes, 1)

    @property
    def differences(self) -> Floats:
        return self.by_arm[:, 1] - self.by_arm[:, 0]

    def average(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))


def moments(rows: Rows, z: int) -> Moments:
    """An arm's size, mean and sum of squared deviations."""
    member = rows.arm == z
    size = int(np.count_nonzero(member) if rows.customers is None else rows.customers[member].sum())
    if not size:
        return 0, math.nan, math.nan
    if rows.binary:
        mean = int((rows.outcome * member).sum(dtype=np.int64)) / size
        return size, mean, size * mean * (1 - mean)
    values = rows.outcome.compress(member).astype(np.float64, copy=False)
    # Measured from one of its own values, a constant outcome has exactly no variance.
    values -= (origin := float(values[0]))
    values -= (mean := float(values.mean()))
    return size, origin + mean, float(np.square(values, out=values).sum())


def is_rare(rows: Rows, arms: tuple[Moments, Moments]) -> bool:
    return rows.binary and min(round(n * min(mean, 1 - mean)) for n, mean, _ in arms) < LEAST_EVENTS


def differ(one: Estimate, other: Estimate, alpha: float = _VERDICT_LEVEL) -> bool:
    """Whether two tests give different verdicts, among higher, lower and inconclusive."""
    verdicts = [np.sign(test.estimate) * int(test.rejects(alpha)) for test in (one, other)]
    return bool(verdicts[0] != verdicts[1])


def compare(rows: Rows, arms: tuple[Moments, Moments] | None = None) -> Comparison | None:
    """The test, or None if the rows allow none. `arms` saves working out the `moments` again."""
    arms = arms or (moments(rows, 0), moments(rows, 1))
    if min(arms[0][0], arms[1][0]) < 2:
        return None
    given = rows
    if rows.unit is not None or rows.period is not None:
        rows = rows.compared
    units = None if rows.unit is None else _Units.of(rows)
    if units and min(sizes.size for sizes in units.by_arm) < 2:
        return None
    found = _pooled(rows, arms, units) if rows.period is None else within_periods(rows, units)
    if found is None or not (found.test.variance > 0 and found.variance_ratio > _ROUNDING):
        return None
    return replace(_with_law(found, arms, units), rows=given)


@dataclass(frozen=True)
class _Units:
    """By unit and arm: the customers, and their summed outcomes."""

    sizes: Floats
    sums: Floats

    @classmethod
    def of(cls, rows: Rows) -> "_Units":
        """It is the `Table` that has units in the place of periods."""
        return cls(**vars(Table.of(replace(rows, period=np.asarray(rows.unit, np.int64)))))

    @property
    def by_arm(self) -> list[Floats]:
        return [sizes[sizes > 0] for sizes in self.sizes.T]

    @property
    def are_few(self) -> bool:
        return any(
            sizes.size < LEAST_UNITS or sizes.sum() ** 2 < _LEAST_EFFECTIVE_UNITS * sizes @ sizes
            for sizes in self.by_arm
        )

    @property
    def are_paired(self) -> bool:
        """Whether most customers' units have both arms, as days or cities may."""
        return bool(2 * self.sizes[self.sizes.all(axis=1)].sum() > self.sizes.sum())


def _pooled(rows: Rows, arms: tuple[Moments, Moments], units: _Units | None) -> Comparison:
    """The paper's test; or with units, the delta method's variance if they are independent.

    A unit's part in the error is its summed residuals over its arm's size. An arm's G units get the
    factor G / (G - 1), so one row to a unit gives Welch's variance. Few units each get their own
    factor, which is the same if they are equal (Bell and McCaffrey's CR2).
    """
    plain = from_moments(*arms)
    variance = separate = float(plain.variance)
    if units:
        sizes, means = np.array(arms).T[:2]
        counts = np.count_nonzero(units.sizes, axis=0)
        shares = units.sizes / sizes if units.are_few else 1 / counts
        parts = (units.sums - means * units.sizes) / sizes / np.sqrt(1 - shares)
        variance = float(np.square(parts[:, 1] - parts[:, 0]).sum())
    ratio = variance / separate if separate > 0 else math.nan
    return Comparison(rows, Estimate(float(plain.estimate), variance), None, ratio)


def within_periods(rows: Rows, units: _Units | None = None) -> Comparison | None:
    """The regression of the outcome on the arm and the periods, with its sandwich variance.

    The arm's coefficient is Mantel and Haenszel's average of the periods' differences. A row's part
    in its error is its residual times its arm less its period's share, over the summed weights.
    """
    table = Table.of(rows)
    shared = table.weights > 0
    if not shared.any():
        return None
    estimate, weight = table.average(table.differences), table.weights.sum()
    centred_arm = rows.arm - table.shares[rows.period]
    fitted = table.means[rows.period] + estimate * centred_arm
    if rows.customers is None:
        residuals = rows.outcome - fitted
        squares = residuals**2
    else:
        residuals = rows.outcome - fitted * rows.customers
        squares = rows.outcome * (1 - fitted) ** 2 + (rows.customers - rows.outcome) * fitted**2

    def sandwich(total: float, count: float, terms: int) -> float:
        """From `count` squared parts, allowing for the degrees of freedom of the fitted `terms`."""
        return total / weight**2 * count / (count - terms) if count > terms else 0.0

    customers, terms = table.sizes[shared].sum(), int(np.count_nonzero(shared)) + 1
    variance = separate = sandwich(float(centred_arm**2 @ squares), customers, terms)
    if rows.unit is not None and units:
        parts = np.bincount(rows.unit, centred_arm * residuals)
        count = int(np.count_nonzero(np.bincount(rows.unit, shared[rows.period])))
        variance = sandwich(float(parts @ parts), count, min(terms, 1 + count // _UNITS_A_PERIOD))
        if units.are_few:
            # The t law is for CR2, which divides each squared part by one minus its leverage.
            by_row = centred_arm**2 / weight + 1 / table.sizes.sum(axis=1)[rows.period].clip(1)
            if rows.customers is not None:
                by_row *= rows.customers
            spare = 1 - np.bincount(rows.unit, by_row)
            counted = parts != 0
            if (spare[counted] > 0).all():
                variance = float((parts[counted] ** 2 / spare[counted]).sum()) / weight**2
    if not separate > 0:
        return None
    test = Estimate(estimate, float(variance))
    return Comparison(rows, test, table.average(table.by_arm[:, 0]), variance / separate)


def _with_law(found: Comparison, arms: tuple[Moments, Moments], units: _Units | None) -> Comparison:
    """Read the test against the permutation law if it is skewed, and the t law if it is small."""
    rows, test = found.rows, found.test
    counts = [sizes.size for sizes in units.by_arm] if units else [arms[0][0], arms[1][0]]
    if units.are_few if units else min(counts) < LEAST_UNITS:
        groups = _groups(units, arms) if units else [_equal(count) for count in counts]
        note = Finding("t-law", of="units" if units else "customers")
        found = replace(found, test=Student.of(test, groups), corrections=(note,))
    # A unit with both arms was not dealt to one, and a handful can be dealt in too few ways.
    if units and (units.are_paired or sum(counts) < LEAST_UNITS):
        return found
    lots, weight = _lots(rows, arms, units)
    skewness, is_sparse = abs(lots.skewness), is_rare(rows, arms)
    if skewness > _SOMEWHAT_SKEWED or (is_sparse and not math.isnan(skewness)):
        permuted = Permutation(test.estimate, test.variance, lots.pooled(), weight)
        if is_sparse or skewness > _SKEWED or differ(permuted, found.test):
            note = Finding("permutation-law", rare=is_sparse)
            return replace(found, test=permuted, corrections=(note,))
    return found


def _lots(rows: Rows, arms: tuple[Moments, Moments], units: _Units | None) -> tuple[Lots, float]:
    """What was randomised; and the treated lots' sum for each unit of difference between arms."""
    if rows.period is None:
        sizes, means = np.array(arms).T[:2]
        table = Table(sizes[None], (sizes * means)[None])
    else:
        table = Table.of(rows)
    weight, means, shares = float(table.weights.sum()), table.means, table.shares
    period: Any = 0 if rows.period is None else rows.period
    if rows.unit is not None and units:
        sizes = np.ones(rows.arm.size) if rows.customers is None else rows.customers
        values = np.bincount(rows.unit, rows.outcome - means[period] * sizes)
        # A unit's chance is the treated share of the units that have the same home period.
        seen, home = units.sizes.any(axis=1), np.zeros(values.size, np.int64)
        home[rows.unit] = period
        home, treated = home[seen], units.sizes[seen].argmax(axis=1)
        chances = np.bincount(home, treated)[home] / np.bincount(home)[home]
        return Lots(values[seen].astype(float), chances), weight
    if rows.binary:
        # Each period has two kinds of lot: those who did not book, and those who did.
        booked = table.sums.sum(axis=1).round()
        counts = np.r_[table.sizes.sum(axis=1) - booked, booked]
        return Lots(np.r_[-means, 1 - means], np.r_[shares, shares], counts), weight
    return Lots(rows.compared.outcome - means[period], shares[period]), weight


def _groups(units: _Units, arms: tuple[Moments, Moments]) -> list[tuple[Floats, Floats]]:
    """The units' sizes, and their means' variances: one part for the unit, and one for its rows.

    The two parts are the analysis-of-variance estimates, pooled over the arms.
    """
    if units.are_paired:
        sizes = units.sizes.sum(axis=1)
        return [paired_group(sizes[sizes > 0])]
    customers, means, squares = np.array(arms).T
    between = ((units.sums - means * units.sizes) ** 2 / np.maximum(units.sizes, 1)).sum()
    count = np.count_nonzero(units.sizes)
    of_rows = max(squares.sum() - between, 0) / max(customers.sum() - count, 1)
    spread = customers.sum() - ((units.sizes**2).sum(axis=0) / customers).sum()
    of_units = max(between - (count - 2) * of_rows, 0) / spread
    return [(sizes, of_units + of_rows / sizes) for sizes in units.by_arm]


def paired_group(sizes: Floats) -> tuple[Floats, Floats]:
    """Differences within units, whose noise is taken to be half from rows and half from units."""
    return sizes, 1 / sizes + 1 / sizes.mean()


def _equal(count: int) -> tuple[Floats, Floats]:
    """An arm of separate rows, in no more piles than `Student` needs."""
    sizes = np.full(min(count, _MOST_PILES), count / min(count, _MOST_PILES))
    return sizes, 1 / sizes
