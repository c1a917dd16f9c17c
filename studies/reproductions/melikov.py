"""Melikov, Rustamov, Jafarzade and Sztrik: figures 4 to 9 and tables 1 and 2, exact beside merged."""

from functools import cache

import pandas

import dimension
from dimension.units import format_number as number
from studies.reproductions.page import Page

TOTAL = 110
SCHEMAS = {
    "schema 1": "(low + 1) / (high + low + 2)",
    "schema 2": "0.5",
    "swapped": "(high + 1) / (high + low + 2)",
    "no jumps": "0",
}
METHODS = {"exact": "exact", "merged": "merging"}
TARGET = 10**-6.5

TABLE_SIZES = list(range(15, 107, 7))
PRINTED = {  # the exact column, and the approximate one
    "high.loss": (
        "6.76e-3 1.52e-5 3.63e-5 8.87e-6 2.21e-8 5.53e-9 1.43e-10 "
        "3.58e-11 9.22e-12 2.39e-13 6.21e-14 1.63e-16 4.46e-17 1.67e-18",
        "7.62e-3 4.46e-5 2.61e-6 1.53e-7 8.93e-9 5.23e-10 3.06e-11 "
        "1.79e-12 1.05e-13 6.13e-15 3.59e-16 2.12e-17 1.23e-18 7.24e-20",
    ),
    "high.buffer_occupancy": (
        "1.30929 1.64089 1.75494 1.79172 1.80311 1.80654 1.80756 "
        "1.80787 1.80797 1.80808 1.80844 1.80998 1.81776 1.87771",
        "1.97560 1.99795 1.99984 1.99998 1.99999 2 2 2 2 2 2 2 2 2",
    ),
    "low.loss": (
        "3.21e-10 6.25e-9 4.13e-8 1.93e-7 7.84e-7 9.02e-7 1.15e-6 "
        "4.36e-6 1.68e-5 6.61e-5 2.67e-4 1.13e-3 5.26e-3 1.20e-2",
        "5.01e-9 1.79e-8 6.43e-8 2.33e-7 8.25e-7 2.96e-6 1.06e-5 "
        "3.89e-5 1.36e-4 4.89e-4 1.76e-3 6.462e-3 2.53e-2 1.34e-1",
    ),
    "low.buffer_occupancy": (
        "4.193002 4.201397 4.196922 4.193955 4.192694 4.192222 4.192017 "
        "4.191798 4.191215 4.189308 4.182937 4.161524 3.08775 1.795528",
        "4.999998 4.999992 4.999974 4.999914 4.999719 4.999098 4.997138 "
        "4.991074 4.972766 4.919352 4.770876 4.386067 3.484102 1.640507",
    ),
}
_QUANTITIES = {
    "loss": "loss probability, CLP",
    "buffer_occupancy": "mean buffer length, L",
    "ctd": "the paper's delay, CTD (s)",
}


def model(schema: str, *buffers: int) -> dict:
    classes = [{"name": "high", "arrivals": {"rate": 2}}, {"name": "low", "arrivals": {"rate": 0.5}}]
    for each, size in zip(classes, buffers, strict=False):
        each["buffer"] = size
    policy = {"kind": "formula", "probability": SCHEMAS[schema]}
    return {"kind": "jump-priority", "service": {"rate": 3}, "policy": policy, "classes": classes}


@cache
def separate(schema: str, method: str = "exact") -> pandas.DataFrame:
    """The metrics of every split of the 110 places, by the size of the high buffer."""
    rows = {n: dimension.evaluate(model(schema, n, TOTAL - n), method).metrics for n in range(1, TOTAL)}
    return pandas.DataFrame.from_dict(rows, "index")


@cache
def common(schema: str, method: str = "exact") -> pandas.DataFrame:
    return dimension.sweep(model(schema), {"buffer": range(1, TOTAL + 1)}, method=method).set_index("buffer")


def least_common_buffer(schema: str, method: str = "exact") -> int:
    return int((common(schema, method)["loss"] <= TARGET).idxmax())


def page() -> Page:
    result = Page(
        "Jump priorities",
        "Melikov, Rustamov, Jafarzade and Sztrik, “Methods to analysis of queueing models with "
        "state-dependent jump priorities”",
        [
            "High and low calls arrive at 2 and 0.5 a second, and one server takes 3 a second. An arriving "
            f"low call jumps with probability {SCHEMAS['schema 1']} under schema 1, where high and low are "
            "the lengths of the two buffers, and 0.5 under schema 2. Separate buffers share "
            f"R1 + R2 = {TOTAL} places, and a common one has R. Each size counts the call in service.",
            "“Exact” is the paper's chain, solved exactly. “Merged” is its approximation by merging states.",
        ],
        _differences(),
        _agreements(),
    )
    sides = [(separate, "R1 (places)", "separate buffers"), (common, "R (places)", "a common buffer")]
    for side, (frames, across, about) in enumerate(sides):
        for index, (key, label) in enumerate(_QUANTITIES.items()):
            shared = frames is common and key == "loss"
            panels = {
                title: {
                    f"{'both classes' if shared else name}, {schema}": frames(schema, method)[f"{name}.{key}"]
                    for name in (["high"] if shared else ["high", "low"])
                    for schema in ("schema 1", "schema 2")
                }
                for title, method in METHODS.items()
            }
            caption = f"Figure {4 + 3 * side + index}. With {about}: {label}. Each panel has its own scale."
            result.figure(caption, frames("schema 1").index, panels, (across, label), "y" * (key == "loss"))
    for metric, (exact, approximate) in PRINTED.items():
        name, key = metric.split(".")
        ours = {
            f"{title}, {schema}": [
                _as_printed(value, metric) for value in separate(schema, method)[metric][TABLE_SIZES]
            ]
            for title, method in METHODS.items()
            for schema in ("schema 1", "swapped" if method == "exact" else "no jumps")
        }
        columns = {"printed exact": exact.split(), "printed approximate": approximate.split(), **ours}
        result.table(
            f"Table {1 if name == 'high' else 2}. The {name} calls' {_QUANTITIES[key]}. “Swapped” is "
            "schema 1 with its indices exchanged.",
            {"R1": TABLE_SIZES, **dict(sorted(columns.items(), key=lambda column: "exact" not in column[0]))},
        )
    return result


def _as_printed(value: float, metric: str) -> str:
    return f"{value:.2e}".replace("e-0", "e-") if metric.endswith("loss") else f"{value:.6f}"


def _differences() -> list[str]:
    exact, merged = separate("schema 1").loc[35], separate("schema 1", "merging").loc[35]
    swapped = separate("swapped").loc[15]
    ours = ", ".join(_as_printed(swapped[name], name) for name in PRINTED)
    printed = ", ".join(column.split()[0] for column, _ in PRINTED.values())
    return [
        "The paper finds its approximation accurate enough for engineering. For losses it is not: under "
        f"schema 1 at 35 + 75 places it gives the low calls a loss of {number(merged['low.loss'], 2)}, "
        f"against an exact {number(exact['low.loss'], 2)}.",
        "The paper finds that a common buffer of 36 reaches a loss of 10^-6.5. The exact loss there is "
        f"{number(common('schema 1')['loss'][36])}, and the target takes {least_common_buffer('schema 1')} "
        f"places. The approximation asks for {least_common_buffer('schema 1', 'merging')} under schema 1, "
        f"and for {least_common_buffer('schema 2', 'merging')} under schema 2.",
        "The paper's figure 7 favours schema 1. With a common buffer the number present is an M/M/1/R queue "
        "under every policy, so the exact curves coincide.",
        f"At 35 + 75 places the paper reads both losses as about 10^-6.5, or {number(TARGET, 2)}. Under "
        f"schema 1 they are {number(exact['high.loss'])} and {number(exact['low.loss'])}.",
        "Tables 1 and 2 do not follow from schema 1 as it is printed. The digits of their exact columns "
        f"mostly match {SCHEMAS['swapped']}, but exponents and integer parts differ: at R1 = 15 we get "
        f"{ours}, where they print {printed}. The approximate columns of table 1 follow a queue with no "
        "jumps, but for a few digits. Those of table 2 follow neither that nor schema 1.",
        "Equation (2.12) divides the low buffer's length by the throughput of both classes, so it is no "
        "customer's delay. Figures 6 and 9 follow it. Under schema 1 at 35 + 75 places it gives "
        f"{number(exact['low.ctd'])} s, where low calls take {number(exact['low.delay'])} s on average.",
    ]


def _agreements() -> list[str]:
    first, second = separate("schema 1"), separate("schema 2")
    fairest = (first["high.loss"] - first["low.loss"]).abs().idxmin()
    return [
        "Moving places to the high buffer lowers its loss and raises the low calls' loss, so some split is "
        f"fair. Under schema 1 it is {fairest} + {TOTAL - fairest}.",
        "Past about 20 places the mean lengths and delays hardly change, until the low buffer is small.",
        f"A common buffer is the more efficient: {least_common_buffer('schema 1')} places reach 10^-6.5, "
        f"and the best split of {TOTAL} leaves the worse of the two losses at "
        f"{number(first[['high.loss', 'low.loss']].max(axis=1).min(), 2)} under schema 1 and "
        f"{number(second[['high.loss', 'low.loss']].max(axis=1).min(), 2)} under schema 2, where a common "
        f"buffer of {TOTAL} loses {number(common('schema 1')['loss'][TOTAL], 2)}.",
    ]
