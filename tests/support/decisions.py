"""What every decision process must satisfy."""

import numpy as np

from dimension.models.paths import assign
from tests.support.reference import close


def check_decision_process(model, random):
    process = model.decision_process()
    shape = process.decision_states.shape
    blind = random.random(shape[:2])
    averages = process.evaluate(np.broadcast_to(blind[:, :, None], shape)).averages
    solved = assign(model, {"policy": {"kind": "matrix", "values": blind}}).solver.solve().metrics
    for name, ratio in process.ratios.items():
        assert ratio.value(dict(zip(process.averages, averages, strict=True))) == close(solved[name])

    this, other = (
        process.evaluate(random.uniform(-1, 2, shape).clip(0, 1) * process.decision_states) for _ in range(2)
    )
    for weights in (*np.eye(len(averages)), random.normal(size=len(averages))):
        advantages, sizes = process.advantages(this, weights)
        moved = other.occupation * (other.policy - this.policy)
        error = weights @ (other.averages - this.averages) - (moved * advantages).sum()
        assert abs(error) <= 1e-9 * abs(weights) @ (other.averages + this.averages)
        assert (abs(advantages) <= sizes * (1 + 1e-9)).all()
