"""Short ways to write slotted models, and their chain written out from the paper's recursion."""

import itertools
import math
from collections import defaultdict
from functools import cache

from tests.support.chains import stationary


def on_off(sources, stay_on=0.68, stay_off=0.99):
    return {"kind": "on-off", "sources": sources, "stay_on": stay_on, "stay_off": stay_off}


def markov(transitions, batches):
    return {"kind": "batch-markov", "transitions": transitions, "batches": batches}


def independent(*batch):
    return markov([[1]], [list(batch)])


def throttled(sources, probability=0.2, decay=0.994):
    return {"sources": sources, "probability": probability, "decay": decay}


def slotted(*classes, service=1.0):
    """Each class is (buffer, arrivals) or (buffer, arrivals, feedback). They are named a, b, c and so on."""
    keys = ("buffer", "arrivals", "feedback")
    tables = [{"name": chr(97 + n), **dict(zip(keys, each, strict=False))} for n, each in enumerate(classes)]
    return {"kind": "slotted", "service": {"probability": service}, "classes": tables}


def ishizaki(high=50, low=45, service=1.0):
    return slotted((high, on_off(1), throttled(1)), (low, on_off(5), throttled(3)), service=service)


def _binomial(count, chance):
    return [math.comb(count, k) * chance**k * (1 - chance) ** (count - k) for k in range(count + 1)]


def _source_moves(arrivals, state):
    """(new state, batch, probability)"""
    if arrivals["kind"] == "on-off":
        staying = _binomial(state, arrivals["stay_on"])
        starting = _binomial(arrivals["sources"] - state, 1 - arrivals["stay_off"])
        return [(i + j, i + j, p * q) for i, p in enumerate(staying) for j, q in enumerate(starting)]
    rows = enumerate(arrivals["transitions"][state])
    return [(new, batch, p * q) for new, p in rows for batch, q in enumerate(arrivals["batches"][new])]


def _feedback(table, queue):
    if "batches" in table:
        return table["batches"][queue]
    return _binomial(table["sources"], table["probability"] * table["decay"] ** queue)


def chain(model):
    """moves(state), and step(class, queue, source state, served): its moves, mean arrivals and mean loss."""
    classes, service = model["classes"], model["service"]["probability"]

    @cache
    def step(index, queue, state, served):
        each, moves, offered, lost = classes[index], defaultdict(float), 0.0, 0.0
        for new, batch, p in _source_moves(each["arrivals"], state):
            for extra, q in enumerate(_feedback(each.get("feedback", throttled(0)), queue)):
                length = queue - served + batch + extra
                moves[min(length, each["buffer"]), new] += p * q
                offered += p * q * (batch + extra)
                lost += p * q * max(length - each["buffer"], 0)
        return [move for move in moves.items() if move[1]], offered, lost

    def endings(state):
        first = next((index for index, (queue, _) in enumerate(state) if queue), None)
        return [(None, 1.0)] if first is None else [(first, service), (None, 1 - service)]

    def moves(state):
        for served, chance in endings(state):
            own = [step(index, *part, index == served)[0] for index, part in enumerate(state)]
            for together in itertools.product(*own) if chance else ():
                yield tuple(part for part, _ in together), chance * math.prod(p for _, p in together)

    return moves, step, endings


def generic(model, start=None):
    """The metrics and the queues' distributions, by the generic solver. `start` must be recurrent."""
    moves, step, endings = chain(model)
    shares = stationary(start or ((0, 0),) * len(model["classes"]), moves)
    metrics = {"idle": float(sum(p for state, p in shares.items() if not any(q for q, _ in state)))}
    distributions = {}
    for index, each in enumerate(model["classes"]):
        offered = lost = finished = 0.0
        lengths = distributions[each["name"]] = [0.0] * (each["buffer"] + 1)
        for state, share in shares.items():
            lengths[state[index][0]] += float(share)
            for served, chance in endings(state):
                _, arriving, losing = step(index, *state[index], index == served)
                offered += share * chance * arriving
                lost += share * chance * losing
                finished += share * chance * (index == served)
        occupancy = sum(length * share for length, share in enumerate(lengths))
        found = {"loss": lost / offered, "throughput": finished, "occupancy": occupancy}
        found["delay"] = occupancy / finished if finished else math.inf
        metrics |= {f"{each['name']}.{key}": float(value) for key, value in found.items()}
    return metrics, distributions
