"""How many more customers the unbiased test needs than the naive test, and why (Section 5).

In a large market the unbiased bound overflows a float, so these work with logarithms.
"""

import math
from dataclasses import dataclass, replace

from paperlib.limits import Limits
from paperlib.publishing.notebook import num

POWER = 0.8
# A variance of e to this power needs so many customers that rounding up adds nothing, and so few
# that a float holds them.
_LOG_AMPLE_VARIANCE = 100.0
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Advantage:
    """Natural logs of each test's need for 80% power, and of the two factors in their ratio.

    Where there is no effect to detect, all but the variance factor are NaN.
    """

    naive_customers: float
    unbiased_customers: float
    mean_factor: float
    variance_factor: float

    @classmethod
    def of(cls, limit: Limits, alpha: float = 0.05) -> "Advantage":
        variance_factor = limit.log_unbiased_bound - math.log(limit.naive_variance)
        if limit.gte == 0 or limit.ade == 0:
            return cls(math.nan, math.nan, math.nan, variance_factor)
        # The customers are proportional to the variance, so its excess can be put back afterwards.
        excess = max(limit.log_unbiased_bound - _LOG_AMPLE_VARIANCE, 0)
        capped = replace(limit, log_unbiased_bound=limit.log_unbiased_bound - excess)
        return cls(
            naive_customers=math.log(limit.naive_sample_size(POWER, alpha)),
            unbiased_customers=math.log(capped.unbiased_sample_size(POWER, alpha)) + excess,
            mean_factor=2 * math.log(abs(limit.ade / limit.gte)),
            variance_factor=variance_factor,
        )

    @property
    def multiple(self) -> float:
        """The log of the unbiased test's customers over the naive test's."""
        return self.unbiased_customers - self.naive_customers

    @property
    def cause(self) -> str:
        """Whether the naive test wins, and by which factor, as a clause."""
        if math.isnan(self.multiple):
            return "there is no effect to detect"
        if self.multiple <= 0:
            return "the naive test has no advantage"
        if self.variance_factor <= 0:
            return "the naive test wins by its bias alone"
        larger = "bias" if self.mean_factor > self.variance_factor else "lower variance"
        return f"the naive test wins mostly by its {larger}"


def from_log(log_value: float, digits: int = 3) -> str:
    """A number for prose, given its natural log. It may be too large for a float.

    Examples
    --------
    >>> from_log(math.log(26_405)), from_log(1_000), from_log(math.log(9.999) + 400 * math.log(10))
    ('26,405', '1.97 × 10⁴³⁴', '1.00 × 10⁴⁰¹')
    """
    if math.isnan(log_value) or log_value < _LOG_AMPLE_VARIANCE:
        return num(math.exp(log_value), digits)
    power, fraction = divmod(log_value / math.log(10), 1)
    mantissa, _, carried = f"{10**fraction:.{digits - 1}e}".partition("e")
    return f"{mantissa} × 10{str(int(power) + int(carried)).translate(_SUPERSCRIPTS)}"
