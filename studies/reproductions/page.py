"""One paper's page: findings, figures and tables in a single HTML file."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import dimension
from dimension.report.style import COLOURS, DASHES, logarithmic, styled, to_svg, whole_numbers
from dimension.units import format_number

MODELS = Path(__file__).parents[2] / "models"

Curves = Mapping[str, ArrayLike]


@dataclass
class Page:
    title: str
    paper: str
    setting: list[str]
    """The parameters, and which of them are ours."""
    differences: list[str]
    agreements: list[str]
    exhibits: list[dict[str, Any]] = field(default_factory=list)

    def figure(
        self,
        caption: str,
        x: ArrayLike,
        panels: Mapping[str, Curves],
        labels: tuple[str, str],
        log: str = "",
    ) -> None:
        """Panels by title, each with the same curves. `log` names the logarithmic axes: "x", "y" or both."""
        with styled():
            figure = Figure(figsize=(7.6, 4.0))
            grid = figure.subplots(1, len(panels), squeeze=False)[0]
            for axes, (title, curves) in zip(grid, panels.items(), strict=True):
                for index, (label, y) in enumerate(curves.items()):
                    dashes = DASHES[index % len(DASHES)]
                    axes.plot(x, y, label=label, color=COLOURS[index], linestyle=dashes)
                axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
                (left, low), (right, high) = axes.dataLim.get_points()
                if "x" in log:
                    logarithmic(axes, "x", left / 1.05, right * 1.05)
                elif right > 10:
                    whole_numbers(axes.xaxis)
                if "y" in log:
                    margin = min((high / low) ** 0.05, 3)
                    logarithmic(axes, "y", low / margin, high * margin)
                else:
                    axes.set_ylim(0, 1.05 * high)
            lines, names = grid[0].get_legend_handles_labels()
            columns = 2 if len(names) == 4 or max(map(len, names)) > 30 else 3
            figure.legend(lines, names, loc="outside lower center", ncols=columns)
        self.exhibits.append({"caption": caption, "svg": base64.b64encode(to_svg(figure).encode()).decode()})

    def table(self, caption: str, columns: Mapping[str, Sequence[Any]], digits: int = 3) -> None:
        rows = [
            [cell if isinstance(cell, str) else format_number(cell, digits) for cell in row]
            for row in zip(*columns.values(), strict=True)
        ]
        self.exhibits.append({"caption": caption, "header": list(columns), "rows": rows})

    def to_html(self) -> str:
        template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        options = {"autoescape": True, "trim_blocks": True, "keep_trailing_newline": True}
        return jinja2.Template(template, **options).render(page=self, version=dimension.__version__)
