"""The numbers and figures of Froyland, Lloyd and Santitissadeekorn (2010), from the public API."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from cohsets import CohsetsError
from cohsets._reproduce import aperiodic, cylinder, markov, waves
from cohsets._reproduce.record import Record

_log = logging.getLogger("cohsets")


def reproduce(folder: Path, full: bool = False) -> pd.DataFrame:
    """Write `values.csv` and the figures into `folder`, and return the values.

    Nothing in the folder is replaced until everything has been computed.

    Args:
        folder: Made if it is missing.
        full: Run the cylinder flow at the paper's 28,800 boxes and 400 points per box, not at
            7,200 and 100.
    """
    with _staged(Path(folder).expanduser()) as staging:
        record = Record(staging)
        _log.info("Markov maps (Examples 3 and 4)")
        markov.run(record)
        _log.info("Aperiodic circle maps (sections 5.4 and 7.2)")
        aperiodic.run(record)
        _log.info("Waves on the cylinder (Example 2 and section 5.5)")
        waves.run(record)
        cylinder.run(record, full)
        values = record.table()
        values.to_csv(staging / "values.csv", index=False, float_format="%.10g")
    return values


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".cohsets-", dir=folder) as staging:
            yield Path(staging)
            for file in sorted(Path(staging).iterdir()):
                file.replace(folder / file.name)
    except OSError as error:
        raise CohsetsError(
            f"Cannot write to '{folder}': {error.strerror or error}. Check the path, its "
            "permissions and the free space, or choose another output folder."
        ) from error
