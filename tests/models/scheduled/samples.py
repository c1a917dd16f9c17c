from tests.support import models


def scheduled(arrivals, buffers, service=None, policy=None):
    """A scheduled model of the classes data and voice. Service takes one unit of time unless it is given."""
    model = models.scheduled(buffers, arrivals, service, ("data", "voice"))
    return model | ({"policy": policy} if policy else {})


def with_services(arrivals, buffers, services, policy=None):
    """The same, with a service for each class and none at the top."""
    model = scheduled(arrivals, buffers, None, policy)
    del model["service"]
    return model | {"classes": [c | {"service": s} for c, s in zip(model["classes"], services, strict=True)]}


def fixed(mean):
    return {"kind": "deterministic", "mean": mean}


def mmpp(rate, switching):
    """The paper's source: two equally likely phases, one six times as busy as the other."""
    return {
        "kind": "mmpp",
        "rates": [rate * 2 / 7, rate * 12 / 7],
        "switching": [[0, switching], [switching, 0]],
    }


CHOI = (mmpp(0.4, 0.1), mmpp(0.4, 0.05))
GENERAL_MAP = {"kind": "map", "d0": [[-1.5, 0.5], [0.1, -0.3]], "d1": [[0.7, 0.3], [0.15, 0.05]]}
COXIAN = {"kind": "phase-type", "initial": [0.8, 0.2], "generator": [[-3, 1], [0.1, -0.7]]}

SAMPLES = [
    scheduled(CHOI, (10, 5), policy={"kind": "threshold", "threshold": 5, "probability": 0.5}),
    scheduled((GENERAL_MAP, 0.5), (3, 4), COXIAN, {"kind": "longest-queue"}),
    scheduled((0.7, 0.6), (0, 3), {"kind": "uniform", "min": 0.2, "max": 1.5}),
    scheduled((GENERAL_MAP,), (4,), {"kind": "lognormal", "mean": 1.5, "cv": 1.2}),
    with_services((GENERAL_MAP, 0.3), (3, 4), (fixed(0.4), COXIAN), {"kind": "shortest-queue"}),
]
