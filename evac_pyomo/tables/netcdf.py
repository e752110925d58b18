"""Opening a netCDF file, and only a whole one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from evac_pyomo.errors import Fault, InputError

CLASSIC = (b"CDF\x01", b"CDF\x02")
METRES = {"": 1.0, "m": 1.0, "meter": 1.0, "metre": 1.0, "ft": 0.3048, "feet": 0.3048, "foot": 0.3048}


@contextmanager
def open_netcdf(path: Path, cure: str) -> Iterator[Any]:
    import netCDF4

    try:
        _refuse_damaged(path)
        with netCDF4.Dataset(str(path.resolve())) as file, np.errstate(invalid="ignore", over="ignore"):
            yield file
    except (OSError, RuntimeError, TypeError, AttributeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(str(path), f"it cannot be read as netCDF ({reason})", cure)) from None


def metres_in_unit(variable: Any) -> float | None:
    """None if its unit is not a known one of length."""
    return METRES.get(str(getattr(variable, "units", "")).strip().lower().removesuffix("s"))


def _refuse_damaged(path: Path) -> None:
    """Unlike SciPy, netCDF reads zeros past a classic file's end, and can crash on a bad header."""
    from scipy.io import netcdf_file

    with path.open("rb") as raw, warnings.catch_warnings(action="ignore"):
        if raw.read(4) in CLASSIC:
            raw.seek(0)
            try:
                netcdf_file(raw, mmap=True).close()
            except (ValueError, LookupError, TypeError, OverflowError, MemoryError):
                raise InputError(Fault(str(path), "it is cut short or damaged", "Copy it again")) from None
