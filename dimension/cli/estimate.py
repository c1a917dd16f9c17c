"""dimension estimate"""

from typing import Annotated

import typer

import dimension
from dimension.cli import options, terminal
from dimension.cli.options import flag


def estimate(
    observations: Annotated[
        str, typer.Argument(help="A row per slot: queue, uncontrolled, controlled and optionally higher.")
    ],
    watched_buffer: Annotated[str, flag("K", "The buffer in force while watching, or unlimited.")],
    service_probability: Annotated[str, flag("P", "That the customer in service finishes in a slot.")] = "1",
    loss_target: Annotated[
        str | None, flag("LOSS", "Name the smallest buffer that loses at most this.")
    ] = None,
    half_life: Annotated[str | None, flag("SLOTS", "Forget: slots this old count half.")] = None,
    as_json: options.Json = False,
) -> None:
    """From one watched queue, estimate what each smaller buffer would do."""
    terminal.show(dimension.estimate(**options.keywords(locals())), as_json)
