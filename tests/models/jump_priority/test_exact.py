import math

import mpmath
import numpy as np
import pytest

from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from dimension.models.solver import TooLarge
from tests.support.chains import stationary
from tests.support.models import SCHEMA_1, jump, matrix
from tests.support.reference import close


def metrics(model, method=None):
    return evaluate(load_model(model), method, named=None).metrics


def generic(rates, buffers, values):
    common = isinstance(buffers, int)

    def room(i, j):
        return (i + j < buffers,) * 2 if common else (i < buffers[0], j < buffers[1])

    def jumping(i, j):
        return values[i][j] if room(i, j)[0] else 0

    def moves(state):
        i, j = state
        first, second = room(i, j)
        yield (i + 1, j), first * (rates[0] + rates[1] * jumping(i, j))
        yield (i, j + 1), second * rates[1] * (1 - jumping(i, j))
        yield (i - 1, j) if i else (0, max(j - 1, 0)), 1

    p = stationary((0, 0), moves)
    terms = {
        "idle": lambda i, j: i + j == 0,
        "voice.loss": lambda i, j: not room(i, j)[0],
        "data.loss": lambda i, j: (not room(i, j)[1]) * (1 - jumping(i, j)),
        "data.jumped": jumping,
        "voice.buffer_occupancy": lambda i, j: i,
        "data.buffer_occupancy": lambda i, j: j,
    }
    return {name: float(sum(term(*state) * p[state] for state in p)) for name, term in terms.items()}


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_a_generic_solver(seed):
    random = np.random.default_rng(seed)
    rates = tuple(10 ** random.uniform(*[(-1, 0.3), (-20, 0), (0, 8)][seed % 3], size=2))
    buffers = int(random.integers(1, 10)) if seed % 4 == 0 else tuple(map(int, random.integers(1, 8, size=2)))
    shape = (buffers + 1,) * 2 if isinstance(buffers, int) else np.add(buffers, 1)
    values = random.uniform(-0.5, 1.5, shape).clip(0, 1)
    expected = generic(rates, buffers, values)
    found = metrics(jump(buffers, matrix(values), rates, service=1.0))
    assert {name: found[name] for name in expected} == close(expected, 1e-12)


def single_queue_loss(load, places):
    load = mpmath.mpf(load)
    return float(load**places / mpmath.fsum(load**k for k in range(places + 1)))


@pytest.mark.parametrize(
    ("rates", "places"), [((2, 0.5), 3200), ((2, 1), 3000), ((5, 1), 3000), ((1, 50), 2000)]
)
def test_a_common_buffer_is_one_queue_under_any_policy(rates, places):
    found = metrics(jump(places, SCHEMA_1, rates))
    assert found["data.loss"] == close(single_queue_loss(mpmath.mpf(sum(rates)) / 3, places))


@pytest.mark.parametrize(("rate", "places"), [(0.3, 280), (3, 2000), (6, 2000)])
def test_without_jumps_the_first_class_has_its_own_queue(rate, places):
    found = metrics(jump((places, 1500), rates=(rate, 2)))
    assert found["voice.loss"] == close(single_queue_loss(mpmath.mpf(rate) / 3, places))
    assert found["voice.throughput"] + found["data.throughput"] == close(3 * (1 - found["idle"]))


def test_a_starved_class_has_a_null_delay_and_a_warning():
    outcome = evaluate(load_model(jump((3000, 10), rates=(6, 1))))
    assert outcome.metrics["data.delay"] == math.inf
    assert outcome.stored_metrics()["data.delay"] is None
    assert "too large for a double" in str(outcome.warnings[0])


def test_merging_states_its_error():
    (warning,) = evaluate(load_model(jump(policy=SCHEMA_1)), "merging").warnings
    assert "data.loss is 2.36e-73 against an exact 6.23e-11" in str(warning)


def test_a_huge_model_is_refused_but_can_be_simulated():
    model = load_model(jump((10**6, 10**6), SCHEMA_1))
    with pytest.raises(TooLarge, match="simulation"):
        evaluate(model)
    assert evaluate(model, "simulation", 100_000).metrics["voice.delay"] == close(1.25, 0.1)
