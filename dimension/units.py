"""Quantities as planners write them: "20 ms", "425 per 30 min", "1500 B", "100 Mbit/s"."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Context, Decimal
from typing import Literal, NamedTuple

from dimension.errors import InputError, shown, suggestion

Measure = Literal["number", "time", "rate", "size", "bit rate"]


class Quantity(NamedTuple):
    """A value in seconds, per second, bytes or bits per second. A bare number is a "number"."""

    value: float
    measure: Measure


class BitRate(float):
    """Bits per second, kept apart from customers per second until a size converts it."""


class Bytes(int):
    """An amount of buffer in bytes, kept apart from one in places."""


# Decimal arithmetic makes "1.8 ms" the very same double as 0.0018.
_EXACT = Context(prec=40, traps=[])

_TIMES = {
    name: Decimal(seconds)
    for seconds, names in {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us μs usec μsec microsecond microseconds",
        "1e-3": "ms msec millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hr hrs hour hours",
        "86400": "d day days",
    }.items()
    for name in names.split()
}
_DECIMAL = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_PREFIXES = _DECIMAL | {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_BITS = {
    prefix + name: Decimal(factor * bits)
    for prefix, factor in _PREFIXES.items()
    for name, bits in {"b": 1, "bit": 1, "bits": 1, "B": 8, "byte": 8, "bytes": 8}.items()
}
_BITS |= {name.lower(): bits for name, bits in _BITS.items() if re.search("bit|byte", name)}
_COUNTS = {"", "calls", "customers", "messages", "msg", "packets", "pkt", "requests", "req"}
_SHORTHANDS = (
    {prefix + name: f"{prefix}/s" for prefix in _DECIMAL for name in ("pps", "rps", "qps", "Hz")}
    | {prefix + name + "ps": f"{prefix}{name}/s" for prefix in _PREFIXES for name in "bB"}
    | {"rpm": "/min"}
)
_COMMON = ("ms", "us", "s", "min", "h", "/s", "/min", "/h", "kpps", "B", "kB", "kbit/s", "Mbit/s", "Gbit/s")

NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"([-+]?{NUMBER})\s*(.*)", re.DOTALL)
_PER = re.compile(rf"([^\W\d]*?)\s*(?:/|\bper\b)\s*({NUMBER})?\s*([^\W\d]+)", re.IGNORECASE)
_EXAMPLES: dict[Measure, str] = {
    "number": "a plain number, such as 0.5",
    "time": 'a time, such as 0.02 or "20 ms"',
    "rate": 'a rate, such as 2.5 or "425 per 30 min"',
    "size": 'a size, such as "1500 B"',
    "bit rate": 'a bit rate, such as "100 Mbit/s"',
}


def parse(text: str) -> Quantity:
    """Read a number and its unit, if it has one."""
    tidy = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    if re.match(r"[-+]?[0-9]*,[0-9]", tidy):
        raise InputError(
            f"{shown(text)} has a comma, which may be a decimal comma or a thousands separator. "
            "Write decimals with a point, and thousands with no separator."
        )
    match = _QUANTITY.fullmatch(tidy) if len(tidy) <= 200 else None
    if not match:
        raise InputError(f'{shown(text)} is not a number. Write one such as 2.5, 1e-6 or "20 ms".')
    factor, divisor, measure = _unit(match[2], text)
    number = _EXACT.create_decimal(match[1].replace("_", ""))
    value = float(_EXACT.divide(_EXACT.multiply(number, factor), divisor))
    if not math.isfinite(value):
        raise InputError(f"{shown(text)} is not a finite number. Write a smaller one.")
    return Quantity(value, measure)


def read(value: object, *measures: Measure) -> float:
    """A finite number, bare or with a unit of one of these measures. A bit rate comes as a BitRate."""
    expected = _EXAMPLES[measures[0] if measures else "number"]
    if isinstance(value, BitRate):
        quantity = Quantity(value, "bit rate")
    elif isinstance(value, str):
        quantity = parse(value)
    else:
        try:
            quantity = Quantity(math.nan if isinstance(value, bool) else float(value), "number")  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            quantity = Quantity(math.nan, "number")
    if not math.isfinite(quantity.value):
        raise InputError(f"{shown(value)} is not a finite number. Give {expected}.")
    if quantity.measure != "number" and quantity.measure not in measures:
        raise InputError(f"{shown(value)} is a {quantity.measure}. Give {expected}.")
    return BitRate(quantity.value) if quantity.measure == "bit rate" else quantity.value


def _unit(unit: str, text: str) -> tuple[Decimal, Decimal, Measure]:
    """The unit as a factor over a divisor."""
    one = Decimal(1)
    if unit in ("", "%"):
        return one, Decimal(100 if unit else 1), "number"
    _refuse_disputed(unit, text)
    if seconds := _seconds(unit):
        return seconds, one, "time"
    if bits := _bits(unit):
        return bits, Decimal(8), "size"
    per = _PER.fullmatch(_SHORTHANDS.get(unit, unit))
    if per and (seconds := _seconds(per[3])):
        period = _EXACT.multiply(seconds, _EXACT.create_decimal((per[2] or "1").replace("_", "")))
        if bits := _bits(per[1]):
            return bits, period, "bit rate"
        if per[1] in _DECIMAL or per[1].lower() in _COUNTS:
            return Decimal(_DECIMAL.get(per[1], 1)), period, "rate"
    raise InputError(f"{shown(text)} has the unknown unit {shown(unit)}. {suggestion(unit, _COMMON)}")


def _seconds(unit: str) -> Decimal | None:
    # Case is free, except where it makes a prefix: Ms is not ms.
    return _TIMES.get(unit if unit == "Ms" else unit.lower())


def _bits(unit: str) -> Decimal | None:
    # Case is free once the word is spelt out: MBit is Mbit, but MB is not Mb.
    return _BITS.get(unit.lower() if re.search("bit|byte", unit.lower()) else unit)


def _refuse_disputed(unit: str, text: str) -> None:
    if unit == "m":
        raise InputError(f"{shown(text)} may mean minutes or milliseconds. Write 'min' or 'ms'.")
    match = re.fullmatch(r"([mgt])[bB](ps|/s)?|([KMGT])(?:BPS|bPS)()|([KMGT])b()", unit)
    if match:
        prefix = (match[1] or match[3] or match[5]).upper().replace("K", "k")
        per = "/s" if unit.lower().endswith("s") else ""
        raise InputError(
            f"tools disagree on whether {shown(text)} counts bits or bytes. "
            f"Write '{prefix}bit{per}' for bits, or '{prefix}B{per}' for bytes."
        )


def format_quantity(value: float, measure: Measure, digits: int = 3) -> str:
    """A value in the unit that a person would choose, such as "1.8 ms" or "4.5 MB"."""
    scales: dict[Measure, list[tuple[float, str]]] = {
        "number": [(1, "")],
        "time": [(3600, " h"), (60, " min"), (1, " s"), (1e-3, " ms"), (1e-6, " µs"), (1e-9, " ns")],
        "rate": [(1, " /s")],
        "size": [(1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (1, " B")],
        "bit rate": [(1e9, " Gbit/s"), (1e6, " Mbit/s"), (1e3, " kbit/s"), (1, " bit/s")],
    }
    options = scales[measure]
    size = abs(float(f"{value:.{digits}g}")) or 1  # so that 0.9999 s is 1 s, and not 1000 ms
    reached = (option for option in options if size >= option[0] * (2 if option[0] in (60, 3600) else 1))
    scale, unit = next(reached, options[-1])
    return format_number(value / scale, digits) + unit


def format_number(value: float, digits: int = 3) -> str:
    """Significant digits, with whole numbers in full and a short exponent: 1250, 0.0123, 3.72e-6."""
    size = abs(value)
    if 10 ** (digits - 1) <= size < 1e9:
        return f"{value:.0f}"
    if size == 0 or 1e-3 <= size < 1e9 or not math.isfinite(value):
        return f"{value:.{digits}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"
