"""dimension export"""

from typing import Annotated

import typer

import dimension
from dimension.cli import terminal
from dimension.cli.options import flag


def export(
    model: Annotated[str, typer.Argument(help="A model file or a plan.json.")],
    to: Annotated[str, flag("TOOL", "tc or haproxy.")],
    device: Annotated[str | None, flag("NAME", "The network device, for tc; eth0 by default.")] = None,
) -> None:
    """Print a design as a script for tc, or a configuration for HAProxy. It changes no system."""
    for line in dimension.export(model, to, device=device).splitlines():
        terminal.say(line)
