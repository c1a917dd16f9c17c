import math

import mpmath
import numpy as np
import pytest

from dimension.errors import InputError
from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from dimension.models.solver import TooLarge
from tests.models.renovation.samples import UNLIMITED, renovation
from tests.support.chains import stationary
from tests.support.reference import close


def metrics(*arguments, **options):
    found = evaluate(load_model(renovation(*arguments, **options)), named=None).metrics
    return {name: value for name, value in found.items() if "delay_p" not in name and name != "total_buffer"}


def generic(buffers, drop, servers, rates, speeds):
    """From the chain on both lengths, and a tagged second-class customer's chain on its own position."""

    def moves(state, arrivals=True):
        i, j = state
        yield (i + 1, j), rates[0] * (i < buffers[0])
        yield (i, j + 1), rates[1] * (j < buffers[1]) * arrivals
        yield (i - 1, j), speeds[0] * (i > 0) * (1 - drop)
        yield (i - 1, 0) if arrivals else "dropped", speeds[0] * (i > 0) * drop
        yield (i, j - 1), speeds[1] * (j > 0) * (servers == 2 or i == 0)

    p = stationary((0, 0), moves)

    def visits(starts):
        """The mean time in each state, and the probability of each end, of a customer that starts so."""

        def tagged(state):
            if state == "start":
                return starts.items()
            if state == "dropped" or state[1] == 0:
                return [("start", 1)]
            return moves(state, arrivals=False)

        found = stationary("start", tagged)
        return {state: share / found["start"] for state, share in found.items() if state != "start"}

    def finishing(found):
        return sum(share for state, share in found.items() if state != "dropped" and state[1] == 0)

    seen = visits({(i, j + 1): share for (i, j), share in p.items() if j < buffers[1]})
    inside = {state: time for state, time in seen.items() if state != "dropped" and state[1]}
    expected = {
        "idle": p[0, 0],
        "voice.loss": sum(share for (i, _), share in p.items() if i == buffers[0]),
        "voice.occupancy": sum(i * share for (i, _), share in p.items()),
        "data.blocked": sum(share for (_, j), share in p.items() if j == buffers[1]),
        "data.dropped": seen.get("dropped", 0),
        "data.throughput": rates[1] * finishing(seen),
        "data.occupancy": sum(j * share for (_, j), share in p.items()),
        "data.delay": sum(time * finishing(visits({state: 1})) for state, time in inside.items())
        / finishing(seen),
    }
    return {name: float(value) for name, value in expected.items()}


@pytest.mark.parametrize("seed", range(72))
def test_agrees_with_a_generic_solver(seed):
    random = np.random.default_rng(seed)
    rates = tuple(10 ** random.uniform(*[(-1, 0.5), (-14, 0), (0, 6)][seed % 3], size=2))
    speeds = tuple(10 ** random.uniform(-0.5, 0.5, size=2))
    buffers = int(random.integers(1, 5)), int(random.integers(1, 8))
    drop = random.choice([0, 1, 1e-13, random.random(), random.random(), 1 - 1e-9])
    case = buffers, float(drop), 1 + seed % 2, rates, speeds
    expected, found = generic(*case), metrics(*case)
    assert {name: found[name] for name in expected} == close(expected, 1e-12)


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("rate", [0.01, 4.0, 4.000000004])
def test_long_second_buffers_agree_with_a_generic_solver(servers, rate):
    case = (2, 23), 0.1, servers, (1.0, rate), (3.0, 4.0)
    expected, found = generic(*case), metrics(*case)
    assert {name: found[name] for name in expected} == close(expected, 1e-12)


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize(
    ("drop", "rates"),
    [(0, (1, 2)), (1e-9, (1, 2)), (0.2, (2.4, 4)), (0.5, (1.5, 7)), (0.5, (2, 1e-12)), (1, (1, 2))],
)
def test_unlimited_buffers_are_the_limit_of_long_ones(servers, drop, rates):
    def without_blocking(first, second):
        found = metrics((first, second), drop, servers, rates)
        return {name: value for name, value in found.items() if "blocked" not in name and "loss" not in name}

    long = without_blocking(200, 800)
    for buffers in (UNLIMITED, 800), (200, UNLIMITED), (UNLIMITED, UNLIMITED):
        assert without_blocking(*buffers) == close(long, 1e-11)


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("drop", [0, 1e-6, 0.001, 0.3])
def test_an_unlimited_first_buffer_at_a_load_of_0_999(servers, drop):
    unlimited, long = (metrics((first, 12), drop, servers, (2.997, 0.002)) for first in (UNLIMITED, 45_000))
    assert {name: unlimited[name] for name in long if "data" in name} == close(
        {name: value for name, value in long.items() if "data" in name}
    )


@pytest.mark.parametrize("servers", [1, 2])
def test_blocking_far_below_1e_30_with_an_unlimited_first_buffer(servers):
    unlimited, long = (metrics((first, 600), 0.2, servers)["data.blocked"] for first in (UNLIMITED, 400))
    assert 0 < unlimited < 1e-60
    assert unlimited == close(long)


@pytest.mark.parametrize("load", [0.999, 1 - 1e-6, 1 - 1e-9])
def test_without_drops_one_server_is_the_textbook_priority_queue(load):
    rates = (0.75, 2 * (load - 0.75))
    first, second = mpmath.mpf(rates[0]), mpmath.mpf(rates[1]) / 2
    delay = 0.5 / (1 - first) + (first + second / 2) / ((1 - first) * (1 - first - second))
    found = metrics((UNLIMITED, UNLIMITED), 0, 1, rates, (1, 2))
    assert found["data.delay"] == close(float(delay))
    assert found["idle"] == close(float(1 - first - second))


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("drop", [0, 1e-12, 0.01, 1])
@pytest.mark.parametrize("rates", [(6, 2), (1, 40), (6, 40), (3, 4), (3.000000003, 4.000000004)])
def test_flow_is_conserved_in_overload_with_long_buffers(servers, drop, rates):
    found = metrics((1200, 60) if rates[0] > 1 else (30, 2000), drop, servers, rates)
    assert all(value >= 0 for value in found.values())
    assert found["data.loss"] + found["data.throughput"] / rates[1] == close(1)


@pytest.mark.parametrize("drop", [0.001, 0.5])
def test_the_delay_of_a_starved_class_outlives_its_throughput(drop):
    """Past some length, a longer first buffer only makes the same few finishers rarer."""
    long, longer = (metrics((first, 5), drop, 1, (6, 2)) for first in (50_000, 100_000))
    assert longer["data.throughput"] == 0
    assert longer["data.delay"] == close(long["data.delay"])
    assert metrics((900, 5), 0.5, 1, (6, 2))["data.delay"] == close(
        metrics((9000, 5), 0.5, 1, (6, 2))["data.delay"]
    )


@pytest.mark.parametrize(
    ("buffers", "drop", "servers", "rates", "unstable"),
    [
        ((UNLIMITED, UNLIMITED), 1e-6, 1, (1, 400), []),
        ((UNLIMITED, UNLIMITED), 0.5, 1, (0, 4), ["data"]),
        ((UNLIMITED, UNLIMITED), 0.5, 1, (3, 1), ["voice"]),
        ((UNLIMITED, UNLIMITED), 0, 1, (3, 1), ["voice", "data"]),
        ((UNLIMITED, UNLIMITED), 0, 2, (3, 1), ["voice"]),
        ((UNLIMITED, UNLIMITED), 0, 1, (1.5, 2), ["data"]),
        ((1, UNLIMITED), 0, 1, (3, 1.99), []),
        ((1, UNLIMITED), 0, 1, (3, 2), ["data"]),
        ((UNLIMITED, 5), 0, 1, (4, 1), ["voice"]),
    ],
)
def test_stability(buffers, drop, servers, rates, unstable):
    model = load_model(renovation(buffers, drop, servers, rates))
    outcome = evaluate(model)
    assert model.unstable_classes() == unstable
    assert any("unstable" in str(warning) for warning in outcome.warnings) == bool(unstable)
    for name in model.names:
        assert math.isfinite(outcome.metrics[f"{name}.occupancy"]) == (name not in unstable)


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("second", [6, UNLIMITED])
def test_the_second_class_beside_an_unstable_first(servers, second):
    unstable, full = (metrics((first, second), 0.25, servers, (9, 2)) for first in (UNLIMITED, 80))
    keys = ["data.blocked", "data.dropped", "data.occupancy", "voice.throughput"]
    assert [unstable[key] for key in keys] == close([full[key] for key in keys])


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize(
    ("rate", "places", "loss", "occupancy"),
    [
        (1, 10, 1 / 11, 5),
        (1 + 1e-9, 10, 0.0909090913636, 5.00000001),
        (2, 2000, 0.5, 1999),
        (0.1, 50, 9e-51, 1 / 9),
    ],
)
def test_a_class_with_rate_0_leaves_the_other_a_queue_of_its_own(servers, rate, places, loss, occupancy):
    for name, silent, rates in ("voice", "data", (rate, 0)), ("data", "voice", (0, rate)):
        found = metrics((places, places), 0.5, servers, rates, (1, 1))
        assert [found[f"{name}.loss"], found[f"{name}.occupancy"]] == close([loss, occupancy])
        assert found[f"{silent}.throughput"] == 0


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("rates", [(1, 2), (1, 4), (1e-12, 2), (1e-9, 9), (2.9999, 1e-12)])
def test_the_closed_forms_are_the_papers(servers, rates):
    model = load_model(renovation((UNLIMITED, UNLIMITED), 1, servers, rates))
    with mpmath.workdps(80):
        first, second = map(mpmath.mpf, rates)
        total, free = first + second + 4, 1 - first / 3
        root = (total - mpmath.sqrt(total**2 - 16 * second)) / (2 * second)
        idle = (3 - first) / 4 * root / (1 - root) * first / 3
        z = mpmath.mpf(4) / 4.5
        generating = (4 * (1 - z) * idle - first * free * z) / (second * z**2 - total * z + 4)
        work = (4 * idle - (4 - second) * free) / (4 * first * free)
    assert model.idle_probability() == close(float(idle)) == model.solver.solve().metrics["idle"]
    assert model.work_found_transform(0.5) == close(float(generating / free))
    assert model.mean_work_found() == close(float(work))


def test_the_closed_forms_say_what_they_need():
    with pytest.raises(InputError, match=r"(?s)voice\.buffer: 5 is finite.*drop_probability: is 0\.2"):
        load_model(renovation()).idle_probability()


@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_for_every_smaller_pair_of_buffers(seed):
    random = np.random.default_rng(seed)
    case = float(random.choice([0, 0.05, 0.7])), 1 + seed % 2, tuple(random.uniform(0.3, 7, 2))
    bounds = load_model(renovation((UNLIMITED if seed % 3 else 4, 5), *case)).lower_bounds()
    for first, second in np.ndindex(4, 5):
        found = load_model(renovation((first + 1, second + 1), *case)).solver.solve().metrics
        for weights, least in bounds:
            assert sum(weight * found[name] for name, weight in weights.items()) >= least * (1 - 1e-12)


def test_distributions_have_the_right_means():
    for servers in 1, 2:
        model = load_model(renovation((UNLIMITED, UNLIMITED), 0.1, servers, (2, 5)))
        for name, shares in model.solver.distributions().items():
            assert shares @ np.arange(len(shares)) == close(model.solver.solve().metrics[f"{name}.occupancy"])


@pytest.mark.parametrize("servers", [1, 2])
def test_a_huge_model_is_refused(servers):
    with pytest.raises(TooLarge, match="simulation"):
        metrics((10**5, 10**5), 0.1, servers, (3, 4))
