"""dimension estimate"""

from typing import Annotated

import typer

import dimension
from dimension.cli import options, terminal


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
    result = dimension.estimate(
        observations, watched_buffer, service_probability, loss_target=loss_target, half_life=half_life
    )
    terminal.show(result, as_json)
