"""A design as the configuration of a real system."""

from __future__ import annotations

import logging

from dimension.api.plan import Plan
from dimension.errors import InputError, located, shown, shown_path
from dimension.exporters import haproxy, tc
from dimension.exporters.station import as_station
from dimension.models import loader
from dimension.models.base import Model
from dimension.schema.source import Source, open_source, source_name
from dimension.schema.table import choose
from dimension.version import VERSION


def export(model: Source | Model | Plan, to: str, *, device: str | None = None) -> str:
    """The text that sets up a model's queue in Linux's tc or in HAProxy. It changes no system.

    A key that the tool cannot express is refused. Comments say what to replace, and where the tool differs.

    Parameters
    ----------
    model : path, dict, model or Plan
        A station, or a scheduled queue under strict priority. A plan stands for its model.
    to : {"tc", "haproxy"}
        A shell script of tc commands, or a whole configuration for HAProxy.
    device : str, optional
        The network device, for tc. The script names eth0 by default.

    Examples
    --------
    >>> script = dimension.export("models/office-uplink.toml", to="tc", device="wan0")
    >>> [line for line in script.splitlines() if "pfifo" in line][0]
    'tc qdisc add dev wan0 parent 1:10 handle 10: pfifo limit 16'
    """
    to = choose(to, {"tc": "tc", "haproxy": "haproxy"}, "a tool to export to", "to")
    if device is not None and to != "tc":
        raise InputError(f"{shown(device)} is a device, which only tc has. Leave it out.", "device")
    if device is not None:
        tc.check_device(device)
    source = model.to_dict() if isinstance(model, Plan) else model
    loaded = loader.load_model(source)
    with located(file=source_name(source)):
        station = as_station(loaded)
        configuration = tc.configure(station, device) if to == "tc" else haproxy.configure(station)
    for note in configuration.replace:
        logging.getLogger("dimension").info(f"note: {note}")
    return configuration.text(f"Exported by Dimension {VERSION} from {_origin(source)}.")


def _origin(source: Source | Model) -> str:
    document = {} if isinstance(source, Model) else open_source(source, "model")[0]
    file = shown_path(source_name(source))
    if not loader.is_plan(document):
        return f"the model {file}" if file else "a model that was given in Python"
    plan = f"the plan {shown(document.get('title', ''))} ({document['status']})"
    return f"{plan} in {file}" if file else plan
