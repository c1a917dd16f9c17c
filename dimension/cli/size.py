"""dimension size"""

from typing import Annotated

import typer

import dimension
from dimension.cli import options, terminal
from dimension.cli import trace_options as reading
from dimension.cli.options import flag
from dimension.cli.plan import EXIT_CODES

Each = list[str] | None


def size(
    trace: reading.Trace,
    rate: Annotated[
        str | None, flag("BITRATE", 'A link, such as "100 Mbit/s". Buffers are in bytes.')
    ] = None,
    overhead: Annotated[str | None, flag("BYTES", "Added on that link; 24 for captured Ethernet.")] = None,
    service: Annotated[Each, flag("TIME", 'The mean of an exponential service, such as "3 min".')] = None,
    duration: reading.Duration = None,
    by: Annotated[
        str | None, flag("COLUMN", "A class for each value, as in dscp. Give an order as in tier=paid,free.")
    ] = None,
    servers: Annotated[str | None, flag("N", "1 by default. With 1..200, the fewest that will do.")] = None,
    loss: Annotated[Each, flag("SHARE", "The most that may be refused or leave, such as 0.1%.")] = None,
    wait: Annotated[Each, flag("TIME", 'The longest mean wait, such as "20 ms".')] = None,
    service_level: Annotated[Each, flag("LEVEL", 'The least that start in time: "80% in 20 s".')] = None,
    timeout: Annotated[Each, flag("TIME", "A fixed limit on the wait.")] = None,
    patience: Annotated[Each, flag("TIME", "How long a customer will wait, on average.")] = None,
    headroom: Annotated[
        str | None, flag("SHARE", "Meet the targets with this much more traffic too.")
    ] = None,
    time: reading.Time = None,
    unit: reading.Unit = None,
    values: reading.Values = None,
    where: reading.Where = None,
    start: reading.Start = None,
    end: reading.End = None,
    size: reading.Size = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    stamped: reading.Stamped = None,
    count: reading.Count = None,
    counts: reading.Counts = None,
    spread: reading.Spread = None,
    records: reading.Records = None,
    mtu: reading.Mtu = None,
    speedup: reading.Speedup = None,
    out: options.Out = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Skip report.html and its evidence.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """From a trace and targets to a plan, with no file to write.

    Give the service (--rate, --service or --duration) and a target (--loss, --wait or --service-level).
    A target is for every class, or for one as in --loss paid=1e-6, and may be repeated.
    The plan, its report and a study.toml to take further go to reports/<trace>-size/, or to --out.
    """
    keywords = reading.trace_keywords(locals(), out=out or options.default_folder(trace, "size"))
    result = dimension.size(report=not keywords.pop("no_report"), **keywords)
    terminal.show(result, as_json)
    if not as_json:
        first, others = ("plan.json", "") if no_report else ("report.html", ", plan.json")
        terminal.say(f"Wrote {keywords['out'] / first}, with study.toml{others} and tables beside it.")
    raise typer.Exit(EXIT_CODES.get(result.status, 0))
