"""Tell a format from the first bytes: a failed download keeps the name that was asked for."""

import re
from pathlib import Path

from cohsets._errors import CohsetsError
from cohsets._io.write.ownership import Manifest

BINARY_NAME = r"\.(nc[34]?|cdf|netcdf|h5|hdf5?|gri?b[12]?|zarr)"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPRESSED = {b"\x1f\x8b": "gzip", b"BZh": "bzip2"}
_UNREADABLE = {
    b"PK\x03\x04": "is a zip archive or a workbook. Unpack it, or save the sheet as CSV.",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook. Save the sheet as CSV.",
    b"\x0e\x03\x13\x01": "is HDF4. Convert it to NetCDF.",
    b"\x93NUMPY": "is a NumPy file. Load it in Python and pass the arrays.",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
}
_OWN_TABLE = re.compile(rb"set,time,(.*,coherence,|track\b)|time,event,set,other\b")
_OWN_VIEWS = (".geojson", ".png", ".html", ".gif", ".mp4", ".pdf", ".svg")


def sniff(path: Path) -> str:
    """The name of the format. Any text is "CSV"."""
    if path.is_dir():
        return "Zarr"
    if path.exists() and not path.is_file():
        raise CohsetsError(f"{path} is a pipe or a device. Save the data to a file first.")
    head = _head(path)
    if head.startswith(b"MATLAB"):
        return "MATLAB"
    if head.startswith(b"PAR1"):
        return "Parquet"
    for start, complaint in _UNREADABLE.items():
        if head.startswith(start):
            raise CohsetsError(f"{path.name} {complaint}")
    for start, packer in _COMPRESSED.items():
        if head.startswith(start):
            if re.search(rf"({BINARY_NAME}|\.tar|\.tgz)(\.gz|\.bz2)?$", path.name.lower()):
                raise CohsetsError(f"{path.name} is compressed with {packer}. Unpack it first.")
            return "CSV"
    if found := _array_format(head):
        return found
    text = head.lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if not head:
        cause = "is empty"
    elif text.startswith((b"<!doctype", b"<html", b"<?xml", b"<head", b"<body", b"<error")):
        cause = "is a web page (HTML or XML), probably a server's error or login page, not data"
    elif re.search(BINARY_NAME + "$", path.name.lower()):
        cause = f"is not NetCDF, Zarr or GRIB: it starts with {head[:24]!r}"
    else:
        return "MATLAB" if path.suffix.lower() == ".mat" else "CSV"
    raise CohsetsError(f"{path.name} {cause}. Download or export it again.")


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zmetadata"))


def holds_arrays(path: Path) -> bool:
    """Whether this is NetCDF or GRIB, whatever its name."""
    head = _head(path)
    return not head.startswith(b"MATLAB") and _array_format(head) is not None


def is_own_output(path: Path) -> bool:
    """Whether cohsets wrote this file as part of a result."""
    suffix = path.suffix.lower()
    if suffix in _OWN_VIEWS or path.name == "result.nc":
        return path.is_file() and not Manifest(path.parent).foreign([path.name])
    if suffix == ".csv":
        return bool(_OWN_TABLE.match(_head(path)))
    head = _head(path, 2**15) if suffix == ".nc" else b""
    return b"format_version" in head and bool(re.search(rb"cohsets \d+\.", head))


def _array_format(head: bytes) -> str | None:
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return "NetCDF 3"
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "NetCDF 4"
    return "GRIB" if re.search(rb"GRIB...[\x01\x02]", head[:256], re.DOTALL) else None


def _head(path: Path, size: int = 4096) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(size)
