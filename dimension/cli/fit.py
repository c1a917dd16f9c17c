"""dimension fit"""

import dimension
from dimension.cli import options, terminal
from dimension.cli import trace_options as reading


def fit(
    trace: reading.Trace,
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
    duration: reading.Duration = None,
    stamped: reading.Stamped = None,
    count: reading.Count = None,
    counts: reading.Counts = None,
    spread: reading.Spread = None,
    records: reading.Records = None,
    mtu: reading.Mtu = None,
    speedup: reading.Speedup = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Describe a trace, and fit an arrival process.

    The table for a model file, CSV tables and figures go to reports/<trace>-fit/, or to --out.
    """
    keywords = reading.trace_keywords(locals(), out=out or options.default_folder(trace, "fit"))
    result = dimension.fit(**keywords)
    terminal.tell(result.reading)
    terminal.show(result, as_json)
    terminal.tell(f"Wrote the table and the figures to {keywords['out']}.")
