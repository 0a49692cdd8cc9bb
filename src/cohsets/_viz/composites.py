"""The picture of composites: a row of maps for each field, and a column for each polarity."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from cohsets._io.write.contents import printable
from cohsets._viz.style import INK, counted, shortened


def draw_composites(figure: Figure, composites: Sequence[xr.DataArray]) -> None:
    columns = max(each.sizes["polarity"] for each in composites)
    figure.set_layout_engine("compressed")
    figure.set_size_inches(3.0 * columns + 1.6, 3.3 * len(composites))
    grid = figure.subplots(len(composites), columns, sharey=True, squeeze=False)
    for row, composite in zip(grid, composites, strict=True):
        limit = float(np.nanmax(np.abs(composite.values))) or 1.0
        for ax, own in zip(row, composite, strict=False):
            image = ax.pcolormesh(
                own["x"], own["y"], own, cmap="RdBu_r", vmin=-limit, vmax=limit, shading="gouraud"
            )
            image.set_rasterized(True)
            ax.add_patch(Circle((0, 0), 1, fill=False, color=INK, linewidth=1))
            kind, size = str(own["polarity"].item()), counted(int(own["sets"]), "set")
            name = "No polarity" if kind == "unknown" else kind.capitalize()
            alone = kind == "unknown" and len(composite) == 1
            ax.set_title(size if alone else f"{name}: {size}", loc="left")
            ax.set(aspect="equal", facecolor="0.7", xlabel=own["x"].long_name.capitalize())
        for ax in row[len(composite) :]:
            ax.set_visible(False)
        row[0].set_ylabel(composite["y"].long_name.capitalize())
        caption = shortened(printable(composite.attrs["long_name"]), 45)
        if (units := composite.attrs.get("units", "1")) != "1":
            caption += f" ({shortened(printable(units), 20)})"
        figure.colorbar(image, ax=row).set_label(textwrap.fill(caption, 32), parse_math=False)
