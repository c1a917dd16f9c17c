"""A generic solution of a small station: every state by search, dense GTH, and a tagged customer by expm."""

import math

import numpy as np
from scipy.linalg import expm

from dimension.models.loader import load_model
from tests.support.chains import stationary


def admission(model, waiting, k, amount):
    """The interface's rules, word for word. `waiting` lists each class's amounts. Returns who is evicted."""
    classes, own = model.classes, model.classes[k]
    room, limit = (math.inf if each.buffer == "unlimited" else each.buffer for each in (model, own))
    shared, waiting, evicted = room - sum(each.reserved for each in classes), [list(q) for q in waiting], []

    def used(j, extra=0):
        return max(0, sum(waiting[j]) + extra - classes[j].reserved)

    def total(extra=0):
        return sum(used(j, extra * (j == k)) for j in range(len(classes)))

    if sum(waiting[k]) + amount > limit:
        return None
    if sum(waiting[k]) + amount <= own.reserved:
        return []
    for lower in range(len(classes) - 1, k, -1) if model.push_out else ():
        while total(amount) > shared and used(lower):
            waiting[lower].pop()
            evicted.append(lower)
    fits = total(amount) <= shared and (own.threshold is None or total(amount) <= own.threshold)
    return evicted if fits and (own.alpha is None or used(k) < own.alpha * (shared - total())) else None


def changed(values, k, value):
    return (*values[:k], value, *values[k + 1 :])


def events(model, state):
    """A queue is a tuple of marks, of which the tagged customer's is 1. Yields a rate, a state and news."""
    queues, serving, phases = state
    ports = [each.port for each in model.classes]
    for k, stream in enumerate(model.streams):
        process = stream.arrivals.process
        for after in range(process.phases):
            turned, rate = changed(phases, k, after), process.d1[phases[k], after]
            if after != phases[k]:
                yield process.d0[phases[k], after], (queues, serving, turned), []
            if sum(n for n, port in zip(serving, ports, strict=True) if port == ports[k]) < model.servers:
                yield rate, (queues, changed(serving, k, serving[k] + 1), turned), [("at_once", k, 0)]
            elif (evicted := admission(model, [[1] * len(q) for q in queues], k, 1)) is None:
                yield rate, (queues, serving, turned), [("blocked", k, 0)]
            else:
                longer, news = changed(queues, k, (*queues[k], 0)), [("joins", k, 0)]
                for lower in evicted:
                    news.append(("displaced", lower, longer[lower][-1]))
                    longer = changed(longer, lower, longer[lower][:-1])
                yield rate, (longer, serving, turned), news
        for place, mark in enumerate(queues[k] if stream.patience else ()):
            shorter = changed(queues, k, queues[k][:place] + queues[k][place + 1 :])
            yield stream.patience.speed, (shorter, serving, phases), [("abandoned", k, mark)]
        rate, fewer = serving[k] * stream.service.speed, changed(serving, k, serving[k] - 1)
        j = next((j for j, queue in enumerate(queues) if queue and ports[j] == ports[k]), None)
        if j is None:
            yield rate, (queues, fewer, phases), []
        else:
            started = changed(queues, j, queues[j][1:]), changed(fewer, j, fewer[j] + 1), phases
            yield rate, started, [("starts", j, queues[j][0])]


def explore(model, starts):
    index, states, moves = {state: n for n, state in enumerate(starts)}, list(starts), []
    for source, state in enumerate(states):
        for rate, target, news in events(model, state):
            if rate > 0:
                gone = any(mark for _, _, mark in news)
                if not gone and target not in index:
                    index[target] = len(states)
                    states.append(target)
                moves.append((source, None if gone else index[target], rate, news))
    return states, moves


def solve(written):
    """The metrics, and for each class the distribution functions of the wait and the delay of the served."""
    model = load_model(written)
    count = len(model.classes)
    states, moves = explore(model, [(((),) * count, (0,) * count, (0,) * count)])
    by_state = stationary(states[0], lambda state: ((to, rate) for rate, to, _ in events(model, state)))
    shares = np.array([by_state[state] for state in states], float)
    found = {"idle": sum(p for p, (_, serving, _) in zip(shares, states, strict=True) if not any(serving))}
    found["utilization"] = shares @ [sum(state[1]) for state in states] / model.server_count
    within = {}
    for k, (each, stream) in enumerate(zip(model.classes, model.streams, strict=True)):
        flows, entering = (
            dict.fromkeys(["at_once", "blocked", "joins", "displaced", "abandoned", "starts"], 0.0),
            {},
        )
        for source, target, rate, news in moves:
            for what in (what for what, own, _ in news if own == k):
                flows[what] += shares[source] * rate
                if what == "joins":
                    queues, *rest = states[target]
                    tagged = (changed(queues, k, (*queues[k][:-1], 1)), *rest)
                    entering[tagged] = entering.get(tagged, 0) + shares[source] * rate
        tagged_states, tagged_moves = explore(model, entering)
        size, served = len(tagged_states), flows["at_once"] + flows["starts"]
        walk, start = np.zeros((size + 2, size + 2)), np.zeros(size + 2)  # then in service, and finished
        for source, target, rate, news in tagged_moves:
            walk[source, source] -= rate
            if target is not None or ("starts", k, 1) in news:
                walk[source, size if target is None else target] += rate
        walk[size, size:] = -stream.service.speed, stream.service.speed
        start[: len(entering)], start[size] = list(entering.values()), flows["at_once"]
        visits = np.linalg.inv(-walk[:size, :size])
        own = {
            key: flows[key] / stream.arrivals.mean_rate for key in ("blocked", "abandoned", "displaced")
        } | {
            "throughput": served,
            "buffer_occupancy": shares @ [len(state[0][k]) for state in states],
            "occupancy": shares @ [len(state[0][k]) + state[1][k] for state in states],
            "wait": start[:size] @ visits @ visits @ walk[:size, size] / served,
        }

        def reached(time, first, start=start, walk=walk, served=served):
            return (start @ expm(walk * time))[first:].sum() / served

        within[each.name] = reached
        if each.target_wait is not None:
            own["service_level"] = reached(each.target_wait, -2) * served / stream.arrivals.mean_rate
        found |= {f"{each.name}.{key}": value for key, value in own.items()}
    return found, within
