from tests.support.models import SCHEMA_1, jump

MMPP = {"kind": "mmpp", "rates": [0.5, 2.7], "switching": [[0, 0.2], [0.3, 0]]}
BURSTS = {
    "kind": "map",
    "d0": [[-0.5, 0.3, 0], [0, -1.2, 0.7], [0.1, 0, -4.0]],
    "d1": [[0, 0, 0.2], [0.5, 0, 0], [0.4, 1.0, 2.5]],
}

SAMPLES = [
    jump((6, 5), SCHEMA_1),
    jump(7, {"kind": "constant", "probability": 0.3}),
    jump((6, 3), {"kind": "threshold", "threshold": [-1, 0, 2, 5], "below": 0.8, "above": 0.1}, (2.5, 1.5)),
    jump((6, 5), SCHEMA_1, (MMPP, BURSTS)),
    jump(7, {"kind": "constant", "probability": 0.3}, (BURSTS, 1.2)),
]
