"""Studies at the sizes that planners ask about, for the tests and the benchmarks."""

from tests.models.station.samples import station
from tests.support.models import SCHEMA_1, both_buffers, jump, scheduled
from tests.support.reference import TRACES


def study(model, minimize, require, **vary):
    """Each range is its two ends, and `__` in its name stands for a dot."""
    ranges = {path.replace("__", "."): {"min": low, "max": high} for path, (low, high) in vary.items()}
    return {"model": model, "minimize": minimize, "require": require, "vary": ranges}


def calls(count, **keys):
    return {"arrivals": {"rate": f"{count} calls per 30 min"}} | keys


CALL_CENTRE = study(
    station(
        calls(60, patience={"mean": "4 min"}, target_wait="10 s"),
        calls(365, patience={"mean": "2 min"}, target_wait="20 s"),
        service={"mean": "3.5 min"},
    ),
    "1000 * servers + buffer",
    ["a.service_level >= 95%", "b.service_level >= 80%", "b.blocked <= 0.5%"],
    servers=(1, 200),
    buffer=(0, 60),
)


def requests(name, **keys):
    trace = str(TRACES / f"AzureLLMInferenceTrace_{name}.csv")
    duration = "0.2 ms * ContextTokens + 25 ms * GeneratedTokens"
    return {"name": name, "arrivals": {"trace": trace, "duration": duration}} | keys


AZURE = study(
    {
        "kind": "station",
        "classes": [requests("conv", timeout="5 s", target_wait="1 s"), requests("code", timeout="30 s")],
    },
    "10000 * servers + code.buffer",
    ["conv.service_level >= 99%", "code.loss <= 1%"],
    servers=(1, 100),
    code__buffer=(0, 1000),
)


def mmpp(low, high, up, down=None):
    return {"kind": "mmpp", "rates": [low, high], "switching": [[0, up], [down or up, 0]]}


def least_total(model, loss, *more, most=300, **vary):
    require = [f"voice.loss <= {loss}", f"data.loss <= {loss}", *more]
    return {"model": model, "minimize": "total_buffer", "require": require, "vary": both_buffers(most) | vary}


def one_buffer(arrivals, loss):
    model = jump((1, 20), rates=(arrivals, 0.2), service=1.0)
    return study(model, "total_buffer", f"voice.loss <= {loss}", voice__buffer=(1, 10_000))


FRAMES = scheduled(
    rates=({"rate": 2000, "size": "200 B"}, {"rate": 400, "size": "1500 B"}),
    service={"kind": "deterministic", "rate": "10 Mbit/s"},
)
EVEN = jump(rates=(0.4, 0.4), service=1.0)
PROMPT = "voice.delay <= 1.05"

TWO_BUFFERS = {
    "Poisson on a link": (least_total(scheduled(), 1e-9), 106),
    "frames of two sizes": (least_total(FRAMES, 1e-9), 47),
    "an MMPP before Poisson": (least_total(jump(rates=(mmpp(0.6, 1.8, 0.5), 0.6)), 1e-6), 45),
    "a 99th percentile": (least_total(EVEN, 1e-6, "data.delay_p99 <= 60"), 71),
    "a mean delay out of reach": (least_total(EVEN, 1e-6, "data.delay <= 5"), None),
    "a delay, any policy": (least_total(jump(), 1e-6, PROMPT, most=120, policy="any"), 66),
    "a delay, no jumps": (least_total(jump(), 1e-6, PROMPT, most=120), 97),
    "a delay, schema 1": (least_total(jump(policy=SCHEMA_1), 1e-6, PROMPT, most=120), None),
    "a delay, always jumping": (least_total(jump(policy={"probability": 1}), 1e-6, PROMPT, most=120), None),
}
"""Each with its least total, or None where nothing fits."""

BURSTY_LINK = least_total(scheduled(rates=[mmpp(0.15, 0.75, 0.1)] * 2), 1e-9)
SPEED_OR_SPACE = least_total(EVEN, 1e-6, **{"service.rate": {"min": 0.85, "max": 3}}) | {
    "minimize": "total_buffer + 100 * service.rate"
}

ONE_BUFFER = [
    (one_buffer(arrivals, loss), least)
    for arrivals, answers in (
        (mmpp(0.3, 2, 0.002, 0.05), {1e-4: 160, 1e-6: 265, 1e-9: 422}),
        (mmpp(0.4, 2, 2e-6, 0.01), {1e-4: 167, 1e-5: 400, 1e-6: 634}),
    )
    for loss, least in answers.items()
]
