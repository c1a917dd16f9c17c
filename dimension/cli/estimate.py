"""dimension estimate"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dimension.cli import options, terminal

if TYPE_CHECKING:
    from dimension.api.estimate import Estimate

_MOST_ROWS = 60


def estimate(
    observations: Annotated[
        str, typer.Argument(help="A row per slot: queue, uncontrolled, controlled and optionally higher.")
    ],
    watched_buffer: Annotated[
        str, typer.Option(metavar="K", help="The buffer in force while watching, or unlimited.")
    ],
    service_probability: Annotated[
        str, typer.Option(metavar="P", help="That the customer in service finishes in a slot.")
    ] = "1",
    loss_target: Annotated[
        str | None, typer.Option(metavar="LOSS", help="Name the smallest buffer that loses at most this.")
    ] = None,
    half_life: Annotated[
        str | None, typer.Option(metavar="SLOTS", help="Forget: slots this old count half.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """From one watched queue, estimate what each smaller buffer would do."""
    from dimension.api import estimate as estimating

    typed: dict[str, Any] = {
        "service_probability": service_probability,
        "loss_target": loss_target,
        "half_life": half_life,
    }
    result = estimating.estimate(observations, watched_buffer, **typed)
    terminal.show(result, as_json, lambda: _lines(result))


def _lines(result: "Estimate") -> Iterator[str]:
    from dimension.units import format_number

    def cells(entry: dict[str, Any], name: str) -> list[str]:
        if entry[name] is None:
            return ["n/a", ""]
        return [format_number(entry[name]), " to ".join(map(format_number, entry["intervals"][name]))]

    count = len(result.buffers)
    step = -(-count // _MOST_ROWS)
    rows = [["buffer", "loss", "95% interval", "occupancy", "95% interval", "delay (slots)", "95% interval"]]
    for entry in result.buffers:
        if entry["buffer"] % step == 0 or entry["buffer"] in (1, count, result.smallest_buffer):
            found = (cell for name in ("loss", "occupancy", "delay") for cell in cells(entry, name))
            rows.append([str(entry["buffer"]), *found])
    yield f"Estimates from {result.slots:,} slots. {result.convention}"
    yield from [f"Sizes are shown in steps of {step}. --json gives them all."] * (step > 1)
    yield from ["", *terminal.table(rows)]
    if result.smallest_buffer and result.loss_target:
        target = format_number(result.loss_target)
        yield from ["", f"The smallest buffer shown to lose at most {target} is {result.smallest_buffer}."]
