import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gammaincc, gammainccinv

from dimension.errors import InputError
from dimension.metrics import PERCENTILES
from dimension.models.evaluation import evaluate
from dimension.models.loader import load_model
from dimension.models.preemptive import times
from dimension.models.solver import TooLarge
from tests.models.preemptive import oracle
from tests.models.preemptive.samples import preemptive
from tests.support.reference import close


def exceeding(rates, servers, buffer, of, time):
    """For the last class, by the matrix exponential of the paper's (44)."""
    places = np.arange(1, servers + buffer + 1)
    higher, deaths = sum(rates[:-1]), np.minimum(places, servers)
    shares = np.cumprod(np.append(1, sum(rates) / deaths))
    starts = shares[:-1] / shares.sum()
    walk = np.diag(-higher - deaths) + np.diag(deaths[:-1], -1) + higher * np.eye(len(places), k=1)
    if of == "first_wait":
        return (starts[servers:] @ expm(walk[servers:, servers:] * time)).sum()
    if of == "total_time":
        return (starts @ expm(walk * time)).sum()
    ends = np.linalg.solve(-walk, places <= servers if of == "delay" else higher * (places == places[-1]))
    return starts @ expm(walk * time) @ ends / (starts @ ends)


@pytest.mark.parametrize("seed", range(8))
def test_times_agree_with_the_matrix_exponential(seed):
    random = np.random.default_rng(seed)
    servers, buffer = int(random.integers(1, 12)), int(random.integers(1, 15))
    case = tuple(servers * random.uniform(0.3, 1.1, 2)), servers, buffer
    model, grid = load_model(preemptive(*case)), [0, 1e-7, 0.01, 0.5, 2, 7, 30, 1000]
    for of in "delay", "displaced_time", "first_wait", "total_time":
        expected = [exceeding(*case, of, time) for time in grid]
        assert model.time_tail("c2", grid, of) == pytest.approx(expected, abs=3e-12)
    found = model.solver.solve().metrics
    for key, share in PERCENTILES.items():
        assert exceeding(*case, "delay", found[f"c2.{key}"]) == close(1 - share)


@pytest.mark.parametrize("load", [0.5, 0.999, 1 - 1e-10])
def test_the_delay_of_one_unlimited_queue_is_exponential(load):
    found = load_model(preemptive((load,), 1, "unlimited")).solver.solve().metrics
    for key, share in PERCENTILES.items():
        assert found[f"c1.{key}"] == close(-np.log(1 - share) / (1 - load))


@pytest.mark.parametrize("of", ["delay", "displaced_time", "first_wait", "total_time"])
def test_far_tails_keep_their_digits(of):
    case = (0.9, 1.3), 3, 4
    expected = exceeding(*case, of, 150)
    assert expected < 1e-30
    assert load_model(preemptive(*case)).time_tail("c2", 150, of) == close(expected)


def test_the_far_tail_of_an_unlimited_room():
    assert load_model(preemptive((0.5,), 1, "unlimited")).time_tail("c1", 400) == close(np.exp(-200))
    crowded = load_model(preemptive((1 - 2**-30,), 1, "unlimited"))
    assert crowded.time_tail("c1", 10 * 2**30) == pytest.approx(np.exp(-10), abs=1e-12)


def test_percentiles_with_hundreds_of_servers():
    case = (190, 25), 200, 100
    found = load_model(preemptive(*case)).solver.solve().metrics
    for key, share in PERCENTILES.items():
        assert exceeding(*case, "delay", found[f"c2.{key}"]) == close(1 - share)


def test_percentiles_with_10_000_servers_follow_erlangs_delay_formula():
    found = load_model(preemptive((9999.75,), 10_000, "unlimited")).solver.solve().metrics
    for key, share in PERCENTILES.items():
        time, waits = found[f"c1.{key}"], found["c1.waits"]
        assert np.exp(-time) + waits * (np.exp(-0.25 * time) - np.exp(-time)) / 0.75 == close(1 - share)


def test_a_nearly_constant_delay():
    found = load_model(preemptive((1e15,), 1, 4999)).solver.solve().metrics
    for key, share in PERCENTILES.items():
        assert found[f"c1.{key}"] == close(gammainccinv(5000, 1 - share), 1e-11)


def test_a_long_queue_at_load_1_is_an_even_mixture_of_erlang_times():
    found = load_model(preemptive((1,), 1, 2999)).solver.solve().metrics
    for key, share in PERCENTILES.items():
        assert gammaincc(np.arange(1, 3001), found[f"c1.{key}"]).mean() == close(1 - share)


def test_an_unlimited_room_has_the_first_wait_of_a_long_one():
    unlimited, long = (load_model(preemptive((2, 0.7), 3, buffer, 1.0)) for buffer in ("unlimited", 500))
    grid = [0, 0.1, 3, 40]
    assert unlimited.time_tail("c2", grid, "first_wait") == close(long.time_tail("c2", grid, "first_wait"))
    assert unlimited.time_tail("c2", "2 s", "total_time") == close(long.time_tail("c2", 2))


def test_percentiles_that_would_take_minutes_are_left_out_or_refused(monkeypatch):
    monkeypatch.setattr(times, "MOST_WORK", 1e6)
    model = load_model(preemptive((2,), 1, 5000))
    outcome = evaluate(model)
    assert outcome.stored_metrics()["c1.delay_p99"] is None
    assert outcome.metrics["loss"] == close(0.5)
    assert "left out" in str(outcome.warnings[0])
    with pytest.raises(TooLarge, match="simulation"):
        model.solver.solve({"c1.delay_p99"})


@pytest.mark.parametrize(("rates", "buffer"), [((1.5, 1), 0), ((1.5, 1), 3), ((1e-9, 1), 2), ((1e5, 1), 2)])
def test_the_number_of_interruptions_agrees_with_a_tagged_call(rates, buffer):
    starts = oracle.starting_places(oracle.counts(rates, 2, buffer), 1)
    expected = [starts.pop(buffer + 3), 0, 0, 0, 0, 0]
    for (place, _, count), share in oracle.visits(starts, rates[0], 2, buffer, most=5).items():
        expected[count] += share * isinstance(place, str)
    found = load_model(preemptive(rates, 2, buffer)).interruption_distribution("c2", most=4)
    assert found == close(np.array(expected[:5], float))


def test_transient_probabilities_agree_with_the_matrix_exponential():
    model = load_model(preemptive((2, 3, 9), 3, 4, 2.0))
    generator = np.diag(np.full(7, 5.0), 1) + np.diag(2.0 * np.minimum(np.arange(1, 8), 3), -1)
    generator -= np.diag(generator.sum(axis=1))
    for time in 0, 0.3, 4, 900:
        assert model.state_probabilities(time, start=2, down_to="c2") == close(expm(generator * time)[2])
    assert model.state_probabilities(1e30) == close(model.state_probabilities())


def test_transient_probabilities_keep_their_digits_far_into_the_tail():
    """With a server for everyone, the number present is Poisson."""
    found = load_model(preemptive((3,), 1000, "unlimited")).state_probabilities(0.5)
    mean = 3 * -np.expm1(-0.5)
    assert found[:120] == close(np.exp(-mean) * np.cumprod(np.append(1, mean / np.arange(1, 120))))


def test_an_unstable_queue_has_transient_probabilities():
    found = load_model(preemptive((2,), 1, "unlimited")).state_probabilities(500, start=300)
    assert found @ np.arange(len(found)) == close(800)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.time_tail("c9", 1), "name: 'c9' is not a class"),
        (lambda model: model.time_tail("c1", -1), "time: -1 is out of range"),
        (lambda model: model.time_tail("c1", 1, "dely"), "Did you mean 'delay'"),
        (lambda model: model.time_tail("c1", 1, "displaced_time"), "never displaced"),
        (lambda model: model.interruption_distribution("c2"), "unstable"),
        (lambda model: model.state_probabilities(1, start=-1), "start"),
    ],
)
def test_a_bad_question_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(load_model(preemptive((0.5, 1), 1, "unlimited")))
