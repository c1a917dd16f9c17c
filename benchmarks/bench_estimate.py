"""How often the on-line estimator's 95% intervals cover the exact value, on Ishizaki's example."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dimension
from benchmarks.harness import MODELS, Target
from dimension.api.estimate import METRICS
from dimension.models.paths import assign

SEEDS, SLOTS, WATCHED, SIZES = 200, 2_000_000, 45, (20, 35)


def run() -> Iterator[Target]:
    model = dimension.load_model(MODELS / "slotted.toml")
    exact = {size: dimension.evaluate(assign(model, {"data.buffer": size})).metrics for size in SIZES}
    found = [dimension.estimate(model.observations("data", SLOTS, seed), WATCHED) for seed in range(SEEDS)]
    for size in SIZES:
        for name in METRICS:
            right, entries = exact[size][f"data.{name}"], [result.buffers[size - 1] for result in found]
            low, high = np.transpose([entry["intervals"][name] for entry in entries])
            error = abs(np.mean([entry[name] for entry in entries]) / right - 1)
            label = f"buffer {size}, {name}"
            yield Target(f"{label}: share covered", np.mean((low <= right) & (right <= high)), at_least=0.9)
            yield Target(f"{label}: relative error of the mean estimate", error, at_most=0.02)
