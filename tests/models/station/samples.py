from tests.support.models import table

BURSTS = {"kind": "mmpp", "rates": [0.2, 1.1], "switching": [[0, 0.3], [0.2, 0]]}
STEADY = {"kind": "deterministic", "mean": 0.8}


def station(*classes, service=1.0, **keys):
    """Each class is its arrivals, or a dict of keys with `arrivals` among them. They are named a, b, c..."""
    tables = [
        each if isinstance(each, dict) and "arrivals" in each else {"arrivals": each} for each in classes
    ]
    named = [
        {"name": name} | each | {"arrivals": table(each["arrivals"])}
        for name, each in zip("abcdefghij", tables, strict=False)
    ]
    return {"kind": "station", "classes": named, **keys} | ({"service": table(service)} if service else {})


SAMPLES = [
    station({"arrivals": 4.5, "patience": {"mean": 2}, "target_wait": 0.3}, servers=4, buffer=6),
    station({"arrivals": 0.9, "target_wait": 0.2}, {"arrivals": 1.2, "target_wait": 1}, servers=3),
    station(
        {"arrivals": 0.3, "service": STEADY},
        {"arrivals": 0.2, "service": {"kind": "uniform", "min": 0, "max": 3}},
    ),
    station({"arrivals": BURSTS, "buffer": 2}, {"arrivals": 0.5, "buffer": 4}, service=STEADY),
    station(
        {"arrivals": 0.7, "buffer": 3, "target_wait": 0.5},
        {"arrivals": BURSTS, "service": {"mean": 2}, "patience": {"mean": 4}, "reserved": 1},
        servers=2,
        buffer=4,
        push_out=True,
    ),
    station(
        {"arrivals": 1.1, "port": "x", "alpha": 0.5, "reserved": 1},
        {"arrivals": 0.4, "port": "y"},
        {"arrivals": 0.5, "port": "y", "threshold": 3, "target_wait": 3},
        buffer=6,
    ),
]
