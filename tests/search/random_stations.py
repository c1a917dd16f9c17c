"""Seeded random studies of small stations, and their answers by brute force."""

import random
from itertools import product

from dimension.models.loader import load_model
from tests.models.station.samples import BURSTS, station

RANGES = {
    "servers": range(1, 4),
    "buffer": range(5),
    "a.buffer": range(4),
    "b.buffer": range(4),
    "a.reserved": range(3),
    "b.threshold": range(4),
    "b.alpha": [0.5, 2.0],
    "service.rate": [0.75, 1.0, 1.5],
}
SHARES = ("loss", "blocked", "abandoned", "service_level")
TIMES = ("wait", "delay", "wait_p95")


def random_station(pick):
    """A station with an exact solution at every point of its ranges, and those ranges."""
    classes = [
        {"arrivals": pick.choice([0.3, 0.8, 1.7, 1.7, BURSTS]), "target_wait": pick.choice([0, 0.4, 1.5])}
        | pick.choice([{}, {}, {"patience": {"mean": pick.choice([0.5, 3])}}])
        | pick.choice([{}] * 5 + [{"service": {"rate": 2}}])
        for _ in range(pick.choice([1, 2, 2, 2, 3]))
    ]
    keys = {"servers": pick.randint(1, 3), "buffer": pick.randint(2, 4)}
    paths = [path for path in RANGES if len(classes) > 1 or not path.startswith("b.")]
    if len(classes) > 1 and pick.random() < 0.2:
        classes = [each | {"port": "xyy"[index]} for index, each in enumerate(classes)]
    if pick.random() < 0.2:
        keys["push_out"], paths = True, [path for path in paths if path not in ("b.threshold", "b.alpha")]
    return station(*classes, **keys), {path: RANGES[path] for path in pick.sample(paths, pick.randint(1, 3))}


def designs(model, vary, wanted):
    """The values and metrics of each design that exists."""
    for values in product(*vary.values()):
        design = dict(zip(vary, values, strict=True))
        if design.get("a.reserved", 0) <= design.get("buffer", model["buffer"]):
            yield design, load_model(model, design).solver.solve(wanted).metrics


def random_study(seed):
    """A study whose limits lie among the values that its designs take, and the costs of those that fit."""
    pick = random.Random(seed)
    model, vary = random_station(pick)
    names = [f"{each['name']}.{key}" for each in model["classes"] for key in SHARES + TIMES]
    asked = pick.sample([*names, "loss"], pick.randint(1, 3))
    found = list(designs(model, vary, asked))
    signs = {name: -1 if name.endswith("level") else 1 for name in asked}
    limits = {
        name: pick.choice(found)[1][name] * (1 + signs[name] * 1e-6) + 1e-12 * signs[name] for name in asked
    }
    prices = {path: pick.choice([1, 2, 7]) for path in vary}
    study = {
        "model": model,
        "minimize": " + ".join(f"{price} * {path}" for path, price in prices.items()),
        "require": [f"{name} {'<>'[signs[name] < 0]}= {limit}" for name, limit in limits.items()],
        "vary": {path: list(values) for path, values in vary.items()},
    }
    return study, [
        sum(prices[path] * value for path, value in design.items())
        for design, metrics in found
        if all(signs[name] * (metrics[name] - limit) <= 0 for name, limit in limits.items())
    ]
