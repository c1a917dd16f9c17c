from tests.support.models import table

UNLIMITED = "unlimited"


def renovation(buffers=(5, 8), drop=0.2, servers=1, rates=(1.0, 2.0), speeds=(3.0, 4.0)):
    classes = [
        {"name": name, "arrivals": table(rate), "service": table(speed), "buffer": buffer}
        for name, rate, speed, buffer in zip(("voice", "data"), rates, speeds, buffers, strict=True)
    ]
    return {"kind": "renovation", "servers": servers, "drop_probability": drop, "classes": classes}


SAMPLES = [
    renovation(),
    renovation((3, 7), 0.4, 2, (2.5, 5.0)),
    renovation((UNLIMITED, UNLIMITED), 0.3, 1, (1.5, 5.0)),
    renovation((4, UNLIMITED), 1.0, 2),
    renovation((UNLIMITED, 4), 0.0),
]
