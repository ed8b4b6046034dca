"""The stationary law and Poisson's equation of a birth-death chain, in O(K).

Weights are kept as logarithms, since a law on a million states spans far more than a float can.
Numbered equations are those of the book's methods page, which derives them.
"""

import numpy as np

from paperlib._checks import Floats

_BLOCK = 32


def log(values: Floats, out: Floats | None = None) -> Floats:
    """The natural logarithm, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(values, out=out)


def log_sum(logs: Floats) -> float:
    """log Σ exp(logs). It skips the checks that make scipy's several times slower."""
    peak = logs.max(initial=-np.inf)
    if peak == -np.inf:
        return -np.inf
    # Terms this far below the largest add nothing, and exp is slow where it underflows.
    return float(peak + np.log(np.exp(np.maximum(logs - peak, -100)).sum()))


def _running_log_sums(logs: Floats) -> Floats:
    """What `np.logaddexp.accumulate` gives, several times sooner if there are many terms."""
    if logs.size < 40 * _BLOCK:
        return np.logaddexp.accumulate(logs)
    # Scaled by its largest, a block of terms can be added as plain numbers.
    blocks = np.append(logs, np.full(-logs.size % _BLOCK, -np.inf)).reshape(-1, _BLOCK)
    peak = np.maximum(blocks.max(axis=1, keepdims=True), -1e300)
    # Each step works in place: at a million states, fresh memory costs more than the arithmetic.
    sums = blocks - peak
    np.exp(sums, out=sums).cumsum(axis=1, out=sums)
    before = np.append(-np.inf, _running_log_sums(peak[:-1, 0] + log(sums[:-1, -1])))[:, None]
    scale = np.maximum(peak, before)
    sums *= np.exp(peak - scale)
    sums += np.exp(before - scale)
    # In a very steep block the first sums underflow, so it is added term by term.
    steep = sums[:, 0] < 1e-250
    np.add(scale, log(sums, out=sums), out=sums)
    sums[steep] = np.logaddexp(before[steep], np.logaddexp.accumulate(blocks[steep], axis=1))
    return sums.ravel()[: logs.size]


def _partial_sums(steps: Floats, anchor: int) -> Floats:
    """Partial sums of `steps`, shifted to be 0 at `anchor` so that rounding is least near it."""
    sums = np.zeros(steps.size + 1)
    np.cumsum(steps[anchor:], out=sums[anchor + 1 :])
    np.cumsum(-steps[:anchor][::-1], out=sums[:anchor][::-1])
    return sums


class BirthDeath:
    """The chain that moves from k up at rate `up[k]` and down at rate `down[k]`, per arrival.

    Arrays cover the recurrent states 0..top, where `top` is the first state with no way up.
    """

    def __init__(self, up: Floats, down: Floats) -> None:
        self.top = int(np.argmax(up == 0))
        self.up, self.down = up[: self.top + 1], down[: self.top + 1]
        self.log_up, self.log_down = np.log(self.up[:-1]), np.log(self.down[1:])
        # Equation (1), detailed balance, summed outward from the most likely state.
        steps = self.log_up - self.log_down
        self._mode = int(_partial_sums(steps, 0).argmax())
        self.log_law = _partial_sums(steps, self._mode)
        self.law = np.exp(self.log_law)
        total = self.law.sum()
        self.law /= total
        self.log_law -= np.log(total)
        self._median = min(int(np.searchsorted(self.law.cumsum(), 0.5)), self.top)
        self._log_tail: Floats | None = None

    def mean(self, reward: Floats) -> float:
        return float((self.law * reward[: self.top + 1]).sum())

    def flux(self, reward: Floats) -> tuple[Floats, Floats]:
        """The sign and log size of S(k) = Σ_{j≤k} π(j)(reward(j) - mean), for k below top.

        By equation (3), which solves Poisson's equation (2), the value function of `reward` rises
        by d(k) = -S(k) / (π(k) up(k)) from k to k + 1.
        """
        if self._log_tail is None:
            self._log_tail = self._nearer_tail_sums(self.log_law)
        reward = reward[: self.top + 1]
        lifted = reward - reward.min()
        tail_mean = np.exp(self._nearer_tail_sums(self.log_law + log(lifted)) - self._log_tail)
        excess = tail_mean - self.mean(lifted)
        excess[self._median :] *= -1
        return np.sign(excess), self._log_tail + log(np.abs(excess))

    def log_step_variance(self, log_value_step: Floats, log_net_gain: Floats) -> Floats:
        """log Var(next customer's booking + value of the state she leaves behind), by state.

        This is s(k) of equation (6). The arguments are log |d(k)| and log |u(k)|.
        """
        log_events = np.log1p(self.down)
        fresh = np.full(self.top + 1, -np.inf)
        fresh[:-1] = self.log_up + log(1 - self.up[:-1]) + 2 * log_net_gain - log_events[:-1]
        fresh[1:] = np.logaddexp(fresh[1:], self.log_down + 2 * log_value_step)
        # s(k) = fresh(k) + P(release first) s(k - 1), solved with an integrating factor.
        factor = _partial_sums(self.log_down - log_events[1:], self._mode)
        return factor + _running_log_sums(fresh - factor)

    def _nearer_tail_sums(self, logs: Floats) -> Floats:
        """Log sums over j ≤ k below the median, and over j > k from it on: nothing cancels."""
        below, above = logs[: self._median], logs[: self._median : -1]
        return np.concatenate([_running_log_sums(below), _running_log_sums(above)[::-1]])
