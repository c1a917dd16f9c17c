"""The look of every figure, and figures as reproducible files."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from dimension.units import format_number

# Okabe and Ito's palette, which readers with any colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#555555"

_STYLE: dict[Any, Any] = {
    "figure.figsize": (6.4, 3.8),
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica Neue", "Arial"],
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "svg.hashsalt": "dimension",
    # Text stays text, so the viewer's own fonts draw the scripts that matplotlib's lack.
    "svg.fonttype": "none",
}

_WIDE_FONTS = re.compile(
    r"Noto Sans|Arial Unicode|PingFang|Hiragino Sans|YaHei|Malgun|Nirmala|Yu Gothic|WenQuanYi"
)
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_screen_fonts: ContextVar[tuple[str, ...] | None] = ContextVar("screen_fonts", default=None)


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this, so that a user's own matplotlib settings change no byte."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    fonts = _screen_fonts.get()
    with matplotlib.rc_context(defaults | _STYLE | ({"font.family": list(fonts)} if fonts else {})):
        yield


@contextmanager
def for_screen(text: str) -> Iterator[None]:
    """For figures that matplotlib itself will draw: adds any installed fonts that this text needs."""
    fonts = ["DejaVu Sans"]
    missing = {c for c in text if c.isprintable()} - _characters(fonts[0])
    for family in sorted(filter(_WIDE_FONTS.search, font_manager.get_font_names())) if missing else ():
        if missing and missing & _characters(family):
            fonts.append(family)
            missing -= _characters(family)
    token = _screen_fonts.set(tuple(fonts))
    try:
        yield
    finally:
        _screen_fonts.reset(token)


def logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    """A log scale whose labels are plain text, such as 1e-6."""
    low, high = max(low, 1e-300), min(high, 1e300)
    axes.set(**{f"{which}scale": "log"})
    axes.set(**{f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    decades = math.log10(high) - math.log10(low)
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if decades < 2.4 else (1,), numticks=7 if which == "y" else 6)
        )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def literal(text: str) -> str:
    """Text from a user, kept out of matplotlib's mathematics. What no font can draw becomes its code."""
    text = _UNPRINTABLE.sub(" ", text).replace("$", r"\$")
    if not (fonts := _screen_fonts.get()) or text.isascii():
        return text
    return "".join(
        c if c == "\n" or any(c in _characters(font) for font in fonts) else f"[U+{ord(c):04X}]" for c in text
    )


def to_svg(figure: Figure) -> str:
    text = io.StringIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(
            text, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
        )
    return text.getvalue()


@cache
def _characters(family: str) -> frozenset[str]:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
