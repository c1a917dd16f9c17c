from tests.support.models import SCHEMA_1, jump

SAMPLES = [
    jump((6, 5), SCHEMA_1),
    jump(7, {"kind": "constant", "probability": 0.3}),
    jump((6, 3), {"kind": "threshold", "threshold": [-1, 0, 2, 5], "below": 0.8, "above": 0.1}, (2.5, 1.5)),
]
