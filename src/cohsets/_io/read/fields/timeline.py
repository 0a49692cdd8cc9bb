"""When each step of a variable in one file is valid, and which forecast it comes from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import TIME_NAME, Times, find_time, from_numbers, read_times
from cohsets._io.read.units import has_units
from cohsets._times import SECONDS_IN

_START = re.compile(r"(forecast_)?(ref(erence)?|init(ial)?|analysis)_?time\w*|run|time_run")
_LEAD = re.compile(r"step|lead(_?time)?|fcst\w*|forecast_?(time|period|hour|step)\w*|time_offset")
_COUNTER = re.compile(r"(time_?)?steps?|frames?")
_FORECAST_HOURS = (3, 6, 12, 24)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every array is flat, with one entry for each step."""

    times: Times
    sizes: dict[str, int]
    """The dimensions along which the steps lie."""
    issued: np.ndarray
    """The start of the step's forecast, or -inf."""
    version: np.ndarray
    """0, or more for a stand-in such as ERA5's preliminary data."""
    spans: np.ndarray | None = None
    """For a displacement, the seconds that it took."""


def find_timeline(
    item: Variable,
    variables: Mapping[str, Variable],
    spare: Sequence[str],
    displacement: bool,
    request: Request,
    log: Log,
) -> Timeline | None:
    """The times along some of the `spare` dimensions, or None if there are none."""
    named = item.attribute("coordinates").split()
    own = [v for v in variables.values() if v.origin == item.origin and _within(v, spare)]
    own.sort(key=lambda each: each.name not in named)
    start = next(filter(_is_start, own), None)
    time, lead = _clocks(item, own, spare, start, request)
    sizes = {d: item.sizes[d] for each in (time, lead) if each for d in each.dims if d in spare}
    if not (time or lead):
        return None
    versions = [dim for dim in spare if dim.lower() == "expver" and dim not in sizes]
    sizes |= {dim: item.sizes[dim] for dim in versions}

    issued, spans = np.array(-np.inf), None
    if lead is not None:
        times = _flat(_lead_times(lead, time, request, log), lead, sizes)
        if time is not None and not times.clock.dated and times.clock.in_seconds:
            base = _flat(read_times(time, None), time, sizes)
            times, issued = replace(base, values=base.values + times.values), base.values
    else:
        assert time is not None
        times = _flat(read_times(time, request.time_units), time, sizes)
        if displacement and (ends := _bounds(time, variables, request)) is not None:
            first, last = (_spread(end, time.dims, sizes) for end in ends)
            times, spans = replace(times, values=(first + last) / 2), last - first
        issued = _issued(own, start, time, times, sizes)
        if _is_start(time) and (ahead := _stated_lead(item)):
            times, issued = replace(times, values=times.values + ahead), times.values
    version = np.array(0)
    if versions and sizes[versions[0]] > 1:
        log.note(f"Merged the versions along {versions[0]}, taking the first that has data.")
        version = _spread(np.arange(sizes[versions[0]]), versions, sizes)
    issued, version = (np.broadcast_to(each, times.values.shape) for each in (issued, version))
    return Timeline(times, sizes, np.nan_to_num(issued, nan=-np.inf), version, spans)


def _clocks(
    item: Variable,
    own: list[Variable],
    spare: Sequence[str],
    start: Variable | None,
    request: Request,
) -> tuple[Variable | None, Variable | None]:
    """The time and None or, where the file holds no valid time, a start and the time since."""
    if request.time is not None:
        chosen = _asked(item, own, spare, request.time)
        return (chosen, None) if _is_dated(chosen) else (start, chosen)
    lead = next((each for each in own if _is_lead(each)), None)
    time = find_time(
        [v for v in own if v is not lead], spare, item.attribute("coordinates").split()
    )
    along = {dim for dim in (lead.dims if lead else ()) if item.sizes[dim] > 1}
    if time is None or _is_start(time):
        if lead is not None and (along or time or start):
            return time or start, lead
    elif not along <= set(time.dims) and _is_dated(time):
        return time, lead
    bare = [dim for dim in spare if TIME_NAME.fullmatch(dim) or _COUNTER.fullmatch(dim.lower())]
    if bare and (time is None or not (time.dims or item.sizes[bare[0]] == 1)):
        return None, _asked(item, own, spare, bare[0])
    return time, None


def _asked(item: Variable, own: list[Variable], spare: Sequence[str], name: str) -> Variable:
    """The variable of this name or, for a dimension that has none, a count of its steps."""
    for each in own:
        if each.name.lower() == name.lower():
            return each
    for dim in spare:
        if dim.lower() == name.lower():
            count = np.arange(float(item.sizes[dim]))
            attrs = {"counted": True}
            return Variable(dim, (dim,), count.shape, "f", attrs, count.__getitem__, item.origin)
    choices = dict.fromkeys([*spare, *(each.name for each in own if each.dims)])
    raise CohsetsError(
        f"{item.label} has no axis named {name!r}. Give --time one of: {listing(choices)}."
    )


def _lead_times(lead: Variable, start: Variable | None, request: Request, log: Log) -> Times:
    if "counted" in lead.attrs:
        log.note(f"{lead.name} has no values, so its steps count 0, 1, 2, ...; see --time-units.")
    elif start and lead.numeric and not has_units(request.time_units or lead.units):
        steps = np.diff(lead.numbers().ravel())
        if steps.size and np.isin(steps, _FORECAST_HOURS).all():
            log.note(
                f"{lead.name} has no units, and is taken as hours since {start.name}; see "
                "--time-units."
            )
            return from_numbers(lead.numbers(), "hours", "", lead.label)
    return read_times(lead, request.time_units)


def _stated_lead(item: Variable) -> float:
    """Seconds since the forecast's start, which NCL gives as attributes if there is one step."""
    count, unit = item.attribute("forecast_time"), item.text("forecast_time_units")
    return int(count) * SECONDS_IN.get(unit, 0.0) if count.isdigit() else 0.0


def _issued(
    own: list[Variable],
    start: Variable | None,
    time: Variable,
    times: Times,
    sizes: dict[str, int],
) -> np.ndarray:
    """It only ranks forecasts that overlap, so one that cannot be read is done without."""
    source = start or next(filter(_is_lead, own), None)
    if source is None or source is time or not _within(source, list(sizes)):
        return np.array(-np.inf)
    try:
        values = _flat(read_times(source, None), source, sizes).values
    except CohsetsError:
        return np.array(-np.inf)
    return values if source is start else times.values - values


def _bounds(
    time: Variable, variables: Mapping[str, Variable], request: Request
) -> tuple[np.ndarray, np.ndarray] | None:
    names = (time.attribute("bounds"), f"{time.name}_bnds", f"{time.name}_bounds")
    bounds = next((variables[name] for name in names if name in variables), None)
    if bounds is None or bounds.shape != (*time.shape, 2):
        return None
    ends = read_times(replace(bounds, attrs={**time.attrs, **bounds.attrs}), request.time_units)
    first, last = ends.values.min(axis=-1), ends.values.max(axis=-1)
    return (first, last) if ends.clock.in_seconds and np.all(last > first) else None


def _within(item: Variable, dims: Sequence[str]) -> bool:
    characters = item.kind == "S" and item.dims[-1:] != (item.name,)
    return set(item.dims[:-1] if characters else item.dims) <= set(dims)


def _is_dated(item: Variable) -> bool:
    return item.kind in "MOSU" or " since " in item.text("units", "unit")


def _is_start(item: Variable) -> bool:
    declared = item.text("standard_name") == "forecast_reference_time"
    return _is_dated(item) and (declared or bool(_START.fullmatch(item.name.lower())))


def _is_lead(item: Variable) -> bool:
    name = item.name.lower()
    if _is_dated(item):
        return False
    if item.text("standard_name") == "forecast_period":
        return True
    if item.dims == (item.name,):
        return bool(_LEAD.fullmatch(name) or _COUNTER.fullmatch(name))
    return bool(_LEAD.fullmatch(name)) and (item.kind == "m" or item.text("units") in SECONDS_IN)


def _flat(times: Times, source: Variable, sizes: dict[str, int]) -> Times:
    return replace(times, values=_spread(times.values, source.dims, sizes))


def _spread(values: np.ndarray, dims: Sequence[str], sizes: dict[str, int]) -> np.ndarray:
    """Values along some of the dimensions, repeated along the others and flattened."""
    own = [dim for dim in dims if dim in sizes]
    values = np.reshape(values, [sizes[dim] for dim in own])
    values = values.transpose([own.index(dim) for dim in sizes if dim in own])
    shape = [size if dim in own else 1 for dim, size in sizes.items()]
    return np.broadcast_to(values.reshape(shape), tuple(sizes.values())).ravel()
