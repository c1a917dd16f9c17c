"""Short ways to write models."""

SCHEMA_1 = {"kind": "formula", "probability": "(data + 1) / (voice + data + 2)"}


def table(value):
    """Arrivals or a service, for which a number is the rate."""
    return value if isinstance(value, dict) else {"rate": value}


def jump(buffers=(35, 75), policy=None, rates=(2.0, 0.5), service=3.0):
    """A jump-priority model. One number for the buffers makes a common one."""
    common = isinstance(buffers, int)
    classes = [
        {"name": name, "arrivals": table(rate)} | ({} if common else {"buffer": buffers[index]})
        for index, (name, rate) in enumerate(zip(("voice", "data"), rates, strict=True))
    ]
    model = {"kind": "jump-priority", "service": table(service)}
    return (
        model
        | ({"buffer": buffers} if common else {})
        | ({"policy": policy} if policy else {})
        | {"classes": classes}
    )


def matrix(values):
    return {"kind": "matrix", "values": [list(map(float, row)) for row in values]}


def scheduled(buffers=(10, 5), rates=(0.45, 0.45), service=None, names=("voice", "data")):
    classes = [
        {"name": name, "arrivals": table(rate), "buffer": buffer}
        for name, rate, buffer in zip(names, rates, buffers, strict=False)
    ]
    return {
        "kind": "scheduled",
        "service": service or {"kind": "deterministic", "mean": 1.0},
        "classes": classes,
    }


def both_buffers(most, least=1):
    return {f"{name}.buffer": {"min": least, "max": most} for name in ("voice", "data")}


ONE_IN_A_MILLION = ["voice.loss <= 1e-6", "data.loss <= 1e-6"]
