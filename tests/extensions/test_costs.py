import pytest

from paperlib import asymptotics, simulate
from paperlib.extensions import net_of_cost
from paperlib.monte_carlo import mean_and_error
from paperlib.scenarios import three_listings

LIMIT = asymptotics(three_listings())


def test_a_free_launch_is_the_base_model():
    assert vars(net_of_cost(LIMIT, 0)) == vars(LIMIT)


def test_at_break_even_only_the_unbiased_test_holds_its_level():
    net = net_of_cost(LIMIT, LIMIT.gte)
    assert net.unbiased_power(5_000, alternative="greater") == pytest.approx(0.05)
    runs = net_of_cost(simulate(three_listings(), 5_000, 4_000, rng=1), LIMIT.gte)
    rate, error = mean_and_error(runs.rejects(alternative="greater")[:, 0])
    assert abs(rate - net.naive_power(5_000, alternative="greater")) < 4 * error
    assert rate > 0.05 + 4 * error


@pytest.mark.parametrize(("result", "cost"), [(LIMIT, float("nan")), (0.3, 0.1)])
def test_bad_input_is_refused(result, cost):
    with pytest.raises(ValueError, match="must be"):
        net_of_cost(result, cost)
