import numpy as np
import pytest

from paperlib.birth_death import _running_log_sums


@pytest.mark.parametrize("steepness", [0.01, 3, 300])
@pytest.mark.parametrize("size", [1_280, 50_001])
def test_running_sums_in_blocks_are_those_taken_term_by_term(steepness, size):
    rng = np.random.default_rng(0)
    logs = rng.normal(0.2 * steepness, steepness, size).cumsum()
    logs[:70] = logs[rng.integers(size, size=size // 5)] = -np.inf
    expected = np.logaddexp.accumulate(logs.astype(np.longdouble)).astype(float)
    np.testing.assert_allclose(_running_log_sums(logs), expected, rtol=1e-14, atol=1e-12)
