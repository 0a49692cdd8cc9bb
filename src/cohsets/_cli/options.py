"""The options that `find`, `track` and `inspect` share. Each is a keyword of the Python call."""

import inspect
import itertools
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

# name: (type, placeholder, help)
_Table = dict[str, tuple[type, str, str]]
_NUMBER = re.compile(r"[-+]?[\d.]+°?[NSEW]?,?", re.IGNORECASE)

_WHAT: _Table = {
    "start": (str, "TIME", "Such as 2006-11-29. Default: the first time."),
    "duration": (str, "90d", "Default: about twenty eddy turnovers; for track, all the data."),
    "end": (str, "TIME", "In place of --start or --duration."),
    "backward": (bool, "", "Sets that have stayed together up to --end, or the newest data."),
    "region": (str, "W,E,S,N", "Where sets start; they may leave it. Default: everywhere."),
    "box_size": (str, "SIZE", "Of the stored rasters, such as 0.1, 1/12 or 10km."),
    "sets": (int, "K", "Report the best K. Default: all that are coherent."),
    "window": (str, "30d", "How long sets must stay together. Default for find: lead + duration."),
    "step": (str, "5d", "Time between reported sets. Default: about a sixth of the window."),
}
_READING: _Table = {
    "u": (str, "NAME", "The eastward or x velocity."),
    "v": (str, "NAME", "The northward or y velocity."),
    "height": (str, "NAME", "Sea-surface height, for geostrophic velocity."),
    "level": (str, "VALUE", "Depth, pressure or other vertical coordinate, or surface."),
    "units": (str, "UNITS", "Of velocity or height, if the file's are missing or wrong."),
    "coordinates": (str, "UNITS", "lonlat, or the unit of flat axes, such as km."),
    "time": (str, "NAME", "The time axis, if it is not recognised."),
    "time_units": (str, "UNITS", "Such as 'days since 2000-01-01'; of frames, 0.5ms or 2kHz."),
    "vectors": (str, "SENSE", "What components follow, grid or earth; of a direction, from or to."),
    "periodic": (str, "x,y", "Axes of a Cartesian grid that wrap around."),
    "columns": (str, "ROLE=NAME,…", "Of a table: id, time, lon, lat or x, y, z; u, v, flag."),
    "date_format": (str, "FORMAT", "Of dates in a CSV file, such as %d/%m/%Y."),
    "decimal": (str, "MARK", "The decimal mark of a CSV file."),
    "encoding": (str, "NAME", "The text encoding of a CSV file."),
    "axes": (str, "y,x,time", "The order of a MATLAB array's axes, if sizes do not tell."),
}
_METHOD: _Table = {
    "method": (str, "NAME", "auto, ulam, laplacian (sparse tracks) or oseledets (the paper's)."),
    "lead": (str, "15d", "How early a window starts. Default: 0; for track, half the window."),
    "boxes": (str, "NX,NY", "Boxes across the region, in place of --box-size."),
    "points_per_box": (int, "Q", "A square number. Default: 4 for data, else 36."),
    "time_step": (str, "6h", "Of the integrator; not --step. Default: chosen by its error."),
    "precision": (str, "TYPE", "float32, float64 or auto, the default."),
    "diffusion": (float, "SHARE", "That a box gives to each neighbour. Default: 0.125."),
    "match": (str, "mass|measure", "What a set keeps equal through time. Default: mass."),
    "min_coherence": (float, "SHARE", "Mass that a set must keep. Default: 0.8."),
    "min_compactness": (float, "RATIO", "A disc's boundary over the set's. Default: 0.8."),
    "min_contrast": (float, "RATIO", "Stretching of its edge over the whole's. Default: 2.25."),
    "seed": (int, "N", "Of the fresh test points and the controls. Default: 0."),
}
_CLUSTER: _Table = {
    "workers": (int, "N", "Run on a local Dask cluster of N processes."),
    "scheduler": (str, "ADDRESS", "Run on your own Dask cluster."),
}
ANALYSIS = {"What to find": _WHAT, "Reading": _READING, "Method": _METHOD}
CLUSTER = {"Cluster": _CLUSTER}


def with_options(panels: dict[str, _Table]) -> Callable[[Any], Any]:
    """Put these options in the place of a command's `**options`."""

    def decorate(command: Any) -> Any:
        own = list(inspect.signature(command).parameters.values())[:-1]
        for panel, table in panels.items():
            for name, (kind, placeholder, text) in table.items():
                flag = f"--{name.replace('_', '-')}"
                option = typer.Option(flag, metavar=placeholder, help=text, rich_help_panel=panel)
                annotation = command.__annotations__[name] = Annotated[kind | None, option]
                keyword = inspect.Parameter.KEYWORD_ONLY
                own.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
        command.__signature__ = inspect.Signature(own)
        return command

    return decorate


def joined_region(words: list[str]) -> list[str]:
    """`--region -4 6 -34 -28` as one value; the parser would take -34 for an option."""
    if "--region" not in words:
        return words
    first = words.index("--region") + 1
    numbers = list(itertools.takewhile(_NUMBER.fullmatch, words[first:]))
    if len(numbers) < 2:
        return words
    joined = ",".join(number.rstrip(",") for number in numbers)
    return [*words[:first], joined, *words[first + len(numbers) :]]
