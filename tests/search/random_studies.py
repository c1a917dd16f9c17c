"""Seeded random studies, and their answers by brute force.

Nothing here uses the search, the paths or the expressions. A design is a few plain numbers, from which a
whole model is written out, and each goal is a Python function beside its text.
"""

import math
import random
from functools import cache
from itertools import product

import dimension

SILENT = "silent"
"""The loss or delay of a class with no arrivals. None stands for a metric with no value."""


def model_of(kind, a, b, mean, servers, sizes):
    classes = [{"name": "a", "arrivals": {"rate": a}}, {"name": "b", "arrivals": {"rate": b}}]
    if kind == "preemptive":
        return {
            "kind": kind,
            "servers": servers,
            "buffer": sizes[0],
            "service": {"mean": mean},
            "classes": classes,
        }
    classes = [each | {"buffer": size} for each, size in zip(classes, sizes, strict=True)]
    if kind == "renovation":
        classes = [each | {"service": {"mean": mean}} for each in classes]
        return {"kind": kind, "servers": 1, "drop_probability": 0.5, "classes": classes}
    return {"kind": kind, "service": {"mean": mean}, "classes": classes}


@cache
def values_of(kind, a, b, mean, servers, first, second):
    values = dict(dimension.evaluate(model_of(kind, a, b, mean, servers, (first, second))).metrics)
    for name, rate in (("a", a), ("b", b)):
        values |= {} if rate else {f"{name}.loss": SILENT, f"{name}.delay": SILENT}
    sizes = [first] if kind == "preemptive" else [first, second]
    total = math.inf if "unlimited" in sizes else sum(sizes)
    return values | {"total_buffer": total, "mean": mean, "servers": servers, "a.rate": a}


def over(combine, *terms):
    """A sum, max or min of weighted metrics, of which those of a silent class drop out."""

    def value(values):
        found = [(weight, values[name]) for weight, name in terms if values[name] != SILENT]
        if any(each is None for _, each in found):
            return None
        return combine(weight * each for weight, each in found) if found else SILENT

    return value


def of_all(function, *names):
    """Any other function, which has no meaning without one of its metrics."""

    def value(values):
        found = [values[name] for name in names]
        return SILENT if SILENT in found else None if None in found else function(*found)

    return value


def requirements(pick, kind):
    """Each has a text, and a function that is at most 0 where it holds."""
    loss, time, ratio = 10 ** pick.uniform(-3, -0.3), pick.uniform(0.8, 9), pick.uniform(1.1, 4)
    service = "a.service" if kind == "renovation" else "service"
    losses, delays = ((1, "a.loss"), (1, "b.loss")), ((1, "a.delay"), (1, "b.delay"))
    return [
        (f"a.loss <= {loss}", of_all(lambda x: x, "a.loss"), loss),
        (f"{loss} >= b.loss", of_all(lambda x: x, "b.loss"), loss),
        (f"max(a.loss, b.loss) <= {loss}", over(max, *losses), loss),
        (f"a.loss + 2 * b.loss <= {loss}", over(sum, losses[0], (2, "b.loss")), loss),
        (f"min(a.delay, b.delay) <= {time}", over(min, *delays), time),
        (f"-max(a.delay, b.delay) <= -{time / 3}", over(min, (-1, "a.delay"), (-1, "b.delay")), -time / 3),
        (f"abs(a.loss - b.loss) <= {loss}", of_all(lambda x, y: abs(x - y), "a.loss", "b.loss"), loss),
        (f"b.delay >= {ratio} * a.delay", of_all(lambda x, y: ratio * x - y, "a.delay", "b.delay"), 0),
        (f"b.delay / a.delay <= {ratio}", of_all(lambda x, y: y / x, "a.delay", "b.delay"), ratio),
        (f"a.delay <= {ratio} * {service}.mean", of_all(lambda x, m: x - ratio * m, "a.delay", "mean"), 0),
        (f"b.delay * {service}.rate <= {time}", of_all(lambda x, m: x / m, "b.delay", "mean"), time),
        (f"a.delay <= {service}.mean - 0.3", of_all(lambda x, m: x - m, "a.delay", "mean"), -0.3),
        (f"{service}.mean <= {ratio - 0.5}", of_all(lambda m: m, "mean"), ratio - 0.5),
        (f"total_buffer <= {time}", of_all(lambda n: n, "total_buffer"), time),
        ("b.throughput >= 0.11", of_all(lambda x: -x, "b.throughput"), -0.11),
    ]


def objectives(kind):
    service = "a.service" if kind == "renovation" else "service"
    return [
        *[("total_buffer", over(sum, (1, "total_buffer")))] * 2,
        (f"total_buffer + 5 * {service}.rate", of_all(lambda n, m: n + 5 / m, "total_buffer", "mean")),
        (f"-{service}.mean", over(sum, (-1, "mean"))),
        (
            "total_buffer + 30 * a.loss + 20 * b.loss",
            over(sum, (1, "total_buffer"), (30, "a.loss"), (20, "b.loss")),
        ),
        ("max(a.delay, b.delay)", over(max, (1, "a.delay"), (1, "b.delay"))),
        ("-b.delay", over(sum, (-1, "b.delay"))),
        ("a.arrivals.rate", over(sum, (1, "a.rate"))),
        *[("servers", over(sum, (1, "servers")))] * (2 * (kind == "preemptive")),
    ]


def spellings(kind, key):
    """Each way to set a number: a path, and what to write there."""
    if key in ("a", "b"):
        place = "ab".index(key)
        return [
            (f"{key}.arrivals.rate", lambda x: x),
            (f"classes[{place}].arrivals.rate", lambda x: f"{x} /s"),
            (f"{key}.arrivals", lambda x: {"kind": "poisson", "rate": x}),
        ]
    if key == "mean":
        return [
            ("service.mean", lambda x: x),
            ("service.rate", lambda x: 1 / x),
            ("service", lambda x: {"kind": "exponential", "rate": 1 / x}),
            ("service", lambda x: {"kind": "exponential", "rate": "8 kbit/s", "size": 1000 * x}),
        ]
    if key == "servers" or kind == "preemptive":
        return [("servers" if key == "servers" else "buffer", lambda x: x)]
    place = ("first", "second").index(key)
    return [(f"{'ab'[place]}.buffer", lambda x: x), (f"classes[{place}].buffer", lambda x: x)]


def random_study(seed):
    """A study, the costs of the designs that meet its requirements, and whether one is too close to call."""
    pick = random.Random(seed)
    kind = pick.choice(["jump-priority", "preemptive", "preemptive", "renovation", "scheduled"])
    sizes = [1, 2, 3, 4, 5, 6] + ["unlimited"] * 3 * (kind in ("preemptive", "renovation"))
    pool = {"a": [0, 0.25, 0.5], "b": [0, 0.25, 0.75, 1.375], "mean": [1.0], "servers": [1]}
    pool |= {"first": sizes, "second": [1]}
    pool |= {"servers": [1, 2, 3]} if kind == "preemptive" else {"second": sizes}
    pool |= {} if kind == "renovation" else {"mean": [0.5, 1.0, 2.0]}
    base = {key: pick.choice(values) for key, values in pool.items()}
    free = [key for key, values in pool.items() if len(values) > 1]

    vary, ranges = {}, {}
    for key in pick.sample(free, pick.randint(1, 3)):
        path, write = pick.choice(spellings(kind, key))
        if key in ("first", "second") and pick.random() < 0.7:
            ranges[key], vary[path] = range(1, 7), {"min": 1, "max": 6}
        elif path == f"{key}.arrivals.rate" and pick.random() < 0.5:
            ranges[key], vary[path] = [0, 0.25, 0.5], {"min": 0, "max": 0.5, "step": 0.25}
        else:
            ranges[key] = list(dict.fromkeys(pick.sample(pool[key], 3)))
            vary[path] = {"choices": list(map(write, ranges[key]))}
    changes = [
        {key: pick.choice(pool[key]) for key in pick.sample(free, 2)} for _ in range(pick.randint(0, 2))
    ]
    scenarios = []
    for change in changes:
        spelt = [(pick.choice(spellings(kind, key)), value) for key, value in change.items()]
        scenarios.append(
            {"name": f"s{len(scenarios)}", "set": {path: write(x) for (path, write), x in spelt}}
        )
    in_bits = "kbit" in str([vary, scenarios])  # service.rate is then in bits too
    asked, goals = (
        [goal for goal in listed if not (in_bits and "service.rate" in goal[0])]
        for listed in (requirements(pick, kind), objectives(kind))
    )
    asked = pick.sample(asked, pick.randint(1, 2))
    goals = pick.sample(goals, 2) if pick.random() < 0.15 else [pick.choice(goals)]

    def at(numbers):
        return values_of(kind, *(numbers[key] for key in ("a", "b", "mean", "servers", "first", "second")))

    costs, close = [], False
    for point in product(*ranges.values()):
        design = base | dict(zip(ranges, point, strict=True))
        sides = [(value(at(design | change)), most) for change in [{}, *changes] for _, value, most in asked]
        sides = [(value, most) for value, most in sides if value != SILENT]
        close |= any(value is not None and abs(value - most) < 1e-9 for value, most in sides)
        if all(value is not None and value <= most for value, most in sides):
            costs.append(tuple(None if (cost := value(at(design))) == SILENT else cost for _, value in goals))
    study = {
        "model": model_of(
            kind, base["a"], base["b"], base["mean"], base["servers"], (base["first"], base["second"])
        ),
        "minimize": [text for text, _ in goals],
        "require": [text for text, _, _ in asked],
        "vary": vary,
        "scenarios": scenarios,
    }
    return study, costs, close
