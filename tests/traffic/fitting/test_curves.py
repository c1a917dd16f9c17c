"""The two numerical judges of a fit, against published values, a plain event loop, and each other."""

from collections import deque

import numpy as np
import pytest

from dimension.traffic.fitting.curves import loss_curves
from dimension.traffic.fitting.replay import least_buffers, replay_curves
from dimension.traffic.map import MAP
from tests.support.reference import close


def unit_mmpp(rates, switching):
    process = MAP.of(np.array(switching, dtype=float), np.diag(rates))
    return process.scaled(1 / process.rate)


def event_loop_loss(gaps, service, buffer):
    departures, lost = deque(), 0
    for now in np.append(0, np.cumsum(gaps)):
        while departures and departures[0] <= now:
            departures.popleft()
        if len(departures) > buffer:
            lost += 1
        else:
            departures.append((departures[-1] if departures else now) + service)
    return lost / (len(gaps) + 1)


def test_poisson_curve_has_the_known_losses():
    (curve,) = loss_curves(MAP.poisson(1), np.array([0.8]), np.arange(17), 1e-3)
    assert curve.losses[0] == close(0.8 / 1.8)
    assert curve.losses[10] == close(0.00235336842946, 1e-7)


def test_curve_of_a_process_matches_a_long_replay_of_it():
    process = MAP.of(
        np.array([[0, 3, 0], [0, 0, 0], [0.05, 0, 0]]), np.array([[0, 0, 0], [2.5, 0, 0.5], [0.1, 0, 0.4]])
    )
    process, loads = process.scaled(1 / process.rate), np.array([0.5, 0.9])
    gaps = np.diff(process.sample(1e6, np.random.default_rng(1)))
    solved = loss_curves(process, loads, np.arange(65), 1e-6)
    for exact, replayed in zip(solved, replay_curves(gaps, loads), strict=True):
        assert replayed.losses[:5] == close(exact.losses[:5], 0.05)


@pytest.mark.parametrize("load", [0.4, 0.7, 0.9])
def test_shortcut_for_long_buffers_follows_the_exact_curve(load):
    process, targets = unit_mmpp([1.0, 9], [[0, 0.004], [0.04, 0]]), np.array([1e-2, 1e-3, 1e-4])
    (exact,), (short,) = (loss_curves(process, np.array([load]), np.arange(n), 1e-4) for n in (8193, 65))
    assert exact.buffers[-1] > 500
    assert short.buffers_for(targets) == close(exact.buffers_for(targets), 0.04)


@pytest.mark.parametrize("seed", range(3))
def test_least_buffers_of_a_replay_are_those_of_an_event_loop(seed):
    random = np.random.default_rng(seed)
    # Quarters are exact in binary, so the event loop sees ties between departures and arrivals as ties.
    gaps = np.repeat(random.choice([0.25, 1, 2], 40), 50) * random.integers(0, 3, 2000)
    loads, targets = np.array([0.25, 0.75]), np.array([0.1, 1e-2, 1e-3, 1e-9])
    found = least_buffers(gaps, loads, replay_curves(gaps, loads), targets)
    assert found.max() > 50
    for (i, j), buffer in np.ndenumerate(found):
        assert (
            event_loop_loss(gaps, loads[i], buffer)
            <= targets[j]
            < event_loop_loss(gaps, loads[i], buffer - 1)
        )
