import numpy as np
import pytest

import dimension
from dimension.simulation.state import ABANDONED, BLOCKED, DISPLACED, FINISHED
from dimension.units import Bytes
from tests.models.station.oracle import admission
from tests.models.station.samples import station
from tests.support.engine import fates_of
from tests.support.reference import close


def tick_by_tick(model, times, classes, work, sizes, patience):
    """Whole-number times, a list for each queue, and a list for each port's round."""
    keys, ports = model.classes, model.ports
    left, outcome = np.array(times), np.full(len(times), BLOCKED)
    queues, deficits = [[] for _ in keys], [0] * len(keys)
    serving, rounds = ({port: [] for port in ports} for _ in range(2))

    def start(n, now):
        left[n], outcome[n] = now + work[n], FINISHED
        serving[ports[classes[n]]].append(n)

    def take(k, n):
        queues[k].remove(n)
        if keys[k].quantum and not queues[k]:
            rounds[ports[k]].remove(k)
        return n

    def next_class(port):
        strict = [k for k, queue in enumerate(queues) if queue and ports[k] == port and not keys[k].quantum]
        if strict:
            return min(strict, key=lambda k: queues[k][0] if model.policy == "fifo" else k)
        while True:
            k = rounds[port][0]
            cost = sizes[queues[k][0]] if isinstance(keys[k].quantum, Bytes) else 1
            if cost <= deficits[k]:
                deficits[k] -= cost
                return k
            deficits[k] += keys[k].quantum
            rounds[port].append(rounds[port].pop(0))

    for now in range(times[-1] + work.sum() + 1):
        for port, busy in serving.items():
            busy[:] = [n for n in busy if left[n] > now]
            while len(busy) < model.servers and any(q for k, q in enumerate(queues) if ports[k] == port):
                k = next_class(port)
                start(take(k, queues[k][0]), now)
        for k, queue in enumerate(queues):
            for n in [n for n in queue if now - times[n] >= min(patience[n], keys[k].timeout or np.inf)]:
                left[take(k, n)], outcome[n] = now, ABANDONED
        for n in np.flatnonzero(times == now):
            k, amounts = classes[n], sizes if model.in_bytes else np.ones_like(sizes)
            if len(serving[ports[k]]) < model.servers:
                start(n, now)
            elif (evicted := admission(model, [amounts[q] for q in queues], k, amounts[n])) is not None:
                for lower in evicted:
                    victim = take(lower, queues[lower][-1])
                    left[victim], outcome[victim] = now, DISPLACED
                if keys[k].quantum and not queues[k]:
                    deficits[k] = keys[k].quantum
                    rounds[ports[k]].append(k)
                queues[k].append(n)
    return left, outcome


@pytest.mark.parametrize("seed", range(60))
def test_every_customer_fares_as_in_a_naive_simulation_full_of_ties(seed):
    random = np.random.default_rng(seed)
    in_bytes, quanta_in_bytes, push_out, ports, fifo = random.random(5) < 0.4

    def amount(low, high, in_bytes=in_bytes):
        return f"{random.integers(3 * low, 3 * high)} B" if in_bytes else int(random.integers(low, high))

    classes = []
    for _ in range(4):
        optional = {
            "buffer": amount(0, 8),
            "reserved": amount(0, 2),
            "quantum": amount(1, 4, quanta_in_bytes),
            "timeout": int(random.integers(1, 9)),
        } | ({} if push_out else {"threshold": amount(0, 8), "alpha": random.choice([0.5, 1, 2])})
        classes.append(
            {"arrivals": {"rate": 1, "size": 3}}
            | {key: value for key, value in optional.items() if random.random() < 0.45}
            | ({"port": int(random.integers(2))} if ports else {})
        )
    servers, policy = int(random.integers(1, 4)), "fifo" if fifo else "priority"
    model = station(*classes, servers=servers, buffer=amount(8, 12), push_out=bool(push_out), policy=policy)
    times, own = np.sort(random.integers(0, 200, 300)), random.integers(0, 4, 300)
    work, sizes, patience = (random.integers(1, high, 300) for high in (2 * servers + 2 + 2 * ports, 6, 30))
    fates = fates_of(model, times, own, work, None, sizes, patience)
    right = tick_by_tick(dimension.load_model(model), times, own, work, sizes, patience)
    np.testing.assert_array_equal((fates["left"], fates["outcome"]), right)


def simulated(*classes, customers=1_000_000, **keys):
    result = dimension.evaluate(station(*classes, **keys), customers=customers)
    assert result.method == "simulation"
    return result.metrics


def test_timeouts():
    classes = [{"arrivals": rate, "timeout": time, "buffer": 30} for rate, time in ((0.4, 2), (0.55, 10))]
    found = simulated(*classes, service={"kind": "deterministic", "mean": 1})
    assert [found["a.abandoned"], found["b.abandoned"]] == close([0.0315, 0.0668], 0.04)
    classes = [{"arrivals": rate, "timeout": time} for rate, time in ((3, 5), (3.6, 300))]
    found = simulated(*classes, service={"mean": 4}, servers=24, buffer=1000, customers=3_000_000)
    assert [found["a.blocked"], found["b.blocked"]] == close([0.066, 0.066], 0.06)


def test_long_packets_lose_more_of_a_buffer_in_bytes():
    link, mix = (
        {"kind": "deterministic", "rate": "100 Mbit/s"},
        {"values": [64, 576, 1500], "weights": [7, 4, 1]},
    )
    found = simulated({"rate": "90 Mbit/s", "size": mix}, service=link, buffer="15000 B", customers=3_000_000)
    assert [found["loss"], found["utilization"]] == close([0.00108, 0.9], 0.1)
    rate = 90e6 / 8 / np.dot(*mix.values())
    apart = [{"rate": rate * weight, "size": size} for size, weight in zip(*mix.values(), strict=True)]
    found = simulated(*apart, service=link, buffer="15 kB", policy="fifo", customers=3_000_000)
    assert found["c.loss"] == close(0.0065, 0.1)


def test_round_robin_shares_an_overload_by_its_quanta():
    shares = [(0.2, 14)] * 4 + [(0.2, 15), (0.1, 15)]
    classes = [{"arrivals": rate, "quantum": quantum, "buffer": 100} for rate, quantum in shares]
    found = simulated(*classes, service={"kind": "deterministic", "mean": 1}, customers=2_000_000)
    assert [found[f"{name}.loss"] for name in "abcdef"] == close([0.1127] * 4 + [0.049, 0], 0.08)


def test_a_starved_class_that_filled_its_buffer_in_the_warm_up_is_still_counted():
    model = station({"arrivals": 6, "buffer": 12}, {"arrivals": 2, "buffer": 3})
    found = dimension.evaluate(model, "simulation", 50_000).metrics
    assert [found["b.occupancy"], found["b.buffer_occupancy"]] == close([3, 3], 1e-3)
