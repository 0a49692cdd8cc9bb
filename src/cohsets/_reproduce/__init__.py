"""The numbers and figures of Froyland, Lloyd and Santitissadeekorn (2010), from the public API."""

import logging
from pathlib import Path

import pandas as pd

from cohsets._io.write.folder import check_writable, replacing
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
    check_writable(folder, ["values.csv"])
    with replacing(folder, []) as staging:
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
