from tests.support.models import table


def preemptive(rates, servers=1, buffer=0, service=1.0):
    """A model whose classes are named c1, c2 and so on."""
    return {
        "kind": "preemptive",
        "servers": servers,
        "buffer": buffer,
        "service": table(service),
        "classes": [{"name": f"c{index}", "arrivals": table(rate)} for index, rate in enumerate(rates, 1)],
    }


SAMPLES = [
    preemptive((0.8, 1.0, 0.9), 3, 4),
    preemptive((3.0, 4.0), 4, 0, 2.0),
    preemptive((1.2, 0.9), 3, "unlimited"),
    preemptive((0.6, 0.7, 0.5), 1, 3),
]
