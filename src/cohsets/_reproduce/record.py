"""Collects the values and the figures."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

_EXACT = 1e-9


class Record:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._rows: list[tuple[str, float, float, bool | None]] = []

    def exact(self, quantity: str, paper: float, computed: float) -> None:
        """A value that the paper gives as a formula or a count."""
        self._compare(quantity, paper, computed, 0)

    def rounded(self, quantity: str, paper: str, computed: float) -> None:
        """A value printed to some digits; it agrees if within one unit of the last."""
        unit = 10.0 ** int(Decimal(paper).as_tuple().exponent)
        self._compare(quantity, float(paper), computed, unit)

    def ours(self, quantity: str, computed: float) -> None:
        """A value for which the paper has only a picture, or nothing."""
        self._rows.append((quantity, math.nan, float(computed), None))

    def _compare(self, quantity: str, paper: float, computed: float, unit: float) -> None:
        agrees = abs(computed - paper) < max(unit - _EXACT, _EXACT)
        self._rows.append((quantity, float(paper), float(computed), bool(agrees)))

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._rows, columns=["quantity", "paper", "computed", "agrees"])
        return table.astype({"agrees": "boolean"})

    @contextmanager
    def figure(
        self,
        number: int,
        name: str,
        title: str,
        shape: tuple[int, int] = (1, 1),
        panel: tuple[float, float] = (3.4, 3.2),
    ) -> Iterator[list[Any]]:
        """The axes of the paper's figure of this number, which is saved when the block ends."""
        size = (max(panel[0] * shape[1], 5.5), panel[1] * shape[0] + 0.4)
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(f"Figure {number}. {title}", fontsize=11)
        yield list(figure.subplots(*shape, squeeze=False).flat)
        figure.savefig(self._folder / f"figure_{number:02}_{name}.png", dpi=130)


def as_text(table: pd.DataFrame) -> str:
    """A `Record.table` for a terminal, with the long names last."""
    lines = [f"{'paper':>10}  {'computed':>10}  agrees  quantity"]
    for quantity, paper, computed, agrees in table.itertuples(index=False):
        printed, verdict = (
            ("", "") if pd.isna(agrees) else (f"{paper:.4g}", "yes" if agrees else "no")
        )
        lines.append(f"{printed:>10}  {computed:>10.4g}  {verdict:<6}  {quantity}")
    return "\n".join(lines)
