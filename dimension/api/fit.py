"""A trace described, and an arrival process fitted to it."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dimension.api.result import Result
from dimension.arrays import Floats
from dimension.errors import InputError, located, shown
from dimension.schema.source import Source
from dimension.traces.trace import Trace
from dimension.traffic.fitting import FEWEST_ARRIVALS, best_fit, description, drift
from dimension.traffic.fitting.assessment import Assessment, assess
from dimension.traffic.map import MAP
from dimension.traffic.measured import MeasuredArrivals
from dimension.units import format_quantity

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Fit(Result):
    count: int
    rate: float
    scv: float
    lag1: float | None
    arrivals: dict[str, Any]
    """The fitted process, as a class of a model takes it."""
    fitted: dict[str, float]
    """Its `phases`, `scv` and `lag1`."""
    buffers: list[dict[str, float]]
    """By `load` and `loss`, the waiting places that `replay`, `fitted` and `poisson` arrivals need."""
    burstiness: list[dict[str, float]]
    """By `window`, the variance of the count over its mean, for the `trace` and the `fitted` process."""
    busiest: dict[str, float] | None
    """Where the rate drifts, the `start`, `end` and `rate` of the busiest window, before any speedup."""
    reading: str
    warnings: list[str]
    _assessment: Assessment = field(compare=False)
    _rates: tuple[Floats, Floats] = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        public = {key: value for key, value in asdict(self).items() if not key.startswith("_")}
        return {"format": self.format, **public}

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.buffers, columns=["load", "loss", "replay", "fitted", "poisson"])

    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures, named "loss", "burstiness" and "rate"."""
        from dimension.report import fit_figures

        return {
            "loss": fit_figures.loss(self._assessment),
            "burstiness": fit_figures.burstiness(self.burstiness),
            "rate": fit_figures.rate(*self._rates, self.busiest),
        }

    def _headline(self) -> str:
        phases = self.fitted["phases"]
        process = "Poisson arrivals" if phases == 1 else f"a MAP of {phases} phases"
        return f"{self.count:,} arrivals at {format_quantity(self.rate, 'rate', 4)}, fitted by {process}"


def fit(trace: Source | ArrayLike, **options: Any) -> Fit:
    """Describe a trace, and fit an arrival process that needs the same buffers as its replay.

    `trace` is a path, a model's arrivals table such as {"trace": "link.csv", "unit": "ms"}, or an array of
    arrival times, as seconds or as dates. The keys of that table may be given as keywords too.
    """
    if not isinstance(trace, str | os.PathLike | Mapping):
        given = _from_times(trace, options)
        return _described(given, best_fit(given), speedup=1.0)
    table = dict(trace) if isinstance(trace, Mapping) else {"trace": trace}
    measured = MeasuredArrivals.read(table | {key: v for key, v in options.items() if v is not None})
    assert measured.recording is not None
    with located(file=measured.trace):
        # The recording keeps its fit, so a model that names the same trace does not wait for it again.
        process = MAP.poisson(measured.data.rate) if measured.fit == "poisson" else measured.recording.fitted
    return _described(measured.data, process, measured.speedup)


def _from_times(times: Any, options: Mapping[str, Any]) -> Trace:
    if options:
        raise InputError("applies to a file. Apply it to the array of times yourself.", next(iter(options)))
    refusal = InputError(
        f"{shown(times)} is not a trace. Give a path, or a flat list of finite arrival times."
    )
    try:
        dated = getattr(getattr(times, "dtype", None), "kind", "") == "M"  # pandas' dates with a zone, too
        given = np.asarray(times, "datetime64[ns]" if dated else None)
        if given.dtype == object and given.size and isinstance(given.flat[0], datetime.datetime):
            given = given.astype("datetime64[ns]")
    except (TypeError, ValueError):
        raise refusal from None
    if given.ndim != 1 or given.size == 0 or given.dtype.kind not in "iufmM" or not np.isfinite(given).all():
        raise refusal
    if np.count_nonzero(given[1:] < given[:-1]) > 0.1 * len(given):
        raise InputError(
            "over a tenth of the values are below the one before, so they may be gaps. "
            "Pass numpy.cumsum(gaps), or else sort the times."
        )
    given = np.sort(given)
    seconds = (given - given[0]) / (np.timedelta64(1, "s") if given.dtype.kind in "mM" else np.float64(1))
    origin = int(given[0].astype(np.int64)) if given.dtype.kind == "M" else None
    return Trace(seconds, origin, reading=f"Took {len(given):,} arrival times from an array.")


def _described(trace: Trace, process: MAP, speedup: float) -> Fit:
    assessment, peak = assess(trace, process), drift.find_drift(trace)
    gaps, scales, rate = description.unit_gaps(trace), description.time_scales(trace), trace.rate * speedup
    fitted_scv, fitted_lag1 = description.gap_statistics(process)
    dispersions = description.dispersion(trace, scales), description.process_dispersion(process, scales)
    return Fit(
        count=len(trace.times),
        rate=rate,
        scv=float(gaps.var()),
        lag1=description.lag1(gaps),
        arrivals=_table(process.scaled(speedup), trace.sizes),
        fitted={"phases": process.phases, "scv": fitted_scv, "lag1": fitted_lag1},
        buffers=[need._asdict() for need in assessment.needs],
        burstiness=[
            {"window": window, "trace": measured, "fitted": modelled}
            for window, measured, modelled in np.transpose([scales / rate, *dispersions]).tolist()
        ],
        busiest={"start": peak.start, "end": peak.end, "rate": peak.rate} if peak else None,
        reading=trace.reading,
        warnings=[warning for warning in _warnings(trace, assessment) if warning],
        _assessment=assessment,
        _rates=drift.window_rates(trace, int(np.clip(len(gaps) // 20, 1, 128))),
    )


def _table(process: MAP, sizes: Floats | None) -> dict[str, Any]:
    size = {"size": float(sizes.mean())} if sizes is not None and sizes.any() else {}
    if process.phases == 1:
        return {"rate": process.rate, **size}
    return {"kind": "map", "d0": process.d0.tolist(), "d1": process.d1.tolist(), **size}


def _warnings(trace: Trace, assessment: Assessment) -> Iterator[str | None]:
    yield from trace.warnings
    count = len(trace.times)
    if count < FEWEST_ARRIVALS:
        yield f"{count} arrivals show little but their rate, so the fit is Poisson. Measure for longer."
    elif count < 1000:
        yield f"{count} arrivals show no loss below 1 in {count}, so the fit is rough. Measure for longer."
    yield drift.drift_warning(trace)
    yield assessment.warning
