"""The text of a file, whichever program saved it."""

import gzip
import json
import re
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.limits import LIMITS, size_faults
from evac_pyomo.tables.notes import remark

GZIP_SIGNATURE = b"\x1f\x8b"
SAVE_AS = "Save it as plain text (in a spreadsheet, CSV UTF-8)"
ZIP, SHAPEFILE, GEOPACKAGE = b"PK\x03\x04", b"\0\0\x27\x0a", b"SQLite format 3"
EXPORT = "For a table, write: ogr2ogr -f CSV -t_srs EPSG:4326 -lco GEOMETRY=AS_XY NEW.csv OLD"
NOT_TEXT = {  # by how they begin
    ZIP: (
        "a zip archive or a workbook",
        "Unpack it, or save it as CSV UTF-8; if it was cut short, copy it again",
    ),
    b"\xd0\xcf\x11\xe0": (
        "an old or a locked Excel workbook",
        "Save it as .xlsx with no password, or as CSV UTF-8",
    ),
    SHAPEFILE: ("a shapefile", EXPORT),
    GEOPACKAGE: ("a GeoPackage or another SQLite database", EXPORT),
    b"%PDF": ("a PDF", "Give the file that it was made from"),
    b"PAR1": ("a Parquet file", "Save it as CSV"),
    b"CDF\x01": ("a netCDF file", "Check the path"),
    b"\x89HDF": ("a netCDF or HDF file", "Check the path"),
}


def in_any_case(path: Path) -> Path:
    """`path`, or else the one file that Windows and macOS would take for it, such as `Tree.CSV`."""
    if path.exists():
        return path
    alike = [other for other in path.parent.glob("*") if other.name.casefold() == path.name.casefold()]
    return alike[0] if len(alike) == 1 else path


def member_path(name: str) -> str:
    """A name in a zip from any system, as a relative path that cannot leave its folder."""
    return "/".join(part for part in re.split(r"[/\\:]", name) if part not in ("", ".", ".."))


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """A plain or gzipped file's text with `\\n` line ends. A guess at its encoding is added to `notes`."""
    return decode(read_bytes(path), path.name, notes)


def decode(raw: bytes, file: str, notes: list[str] | None = None) -> str:
    for signature, (kind, cure) in NOT_TEXT.items():
        if raw.startswith(signature):
            raise InputError(Fault(file, f"this is {kind}, not text", cure))
    encoding = json.detect_encoding(raw)  # UTF-8, UTF-16 or UTF-32, with a byte order mark or without
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(Fault(file, f"the {encoding} text is damaged", SAVE_AS)) from None
        text = _decode_legacy(raw)
        if notes is not None:
            notes += remark(
                "encoding",
                f"{file} is not UTF-8 and was read as Windows-1252; check accented names.",
                file=file,
            )
    text = text.rstrip("\x1a\0")  # DOS marks the end of a file
    if not text.isascii():  # names that look alike must match, whatever their spaces and accents
        text = re.sub("[\u00a0\u202f\u2009]", " ", re.sub("[\ufeff\u200b]", "", text))
        text = unicodedata.normalize("NFC", text)
    if "\0" in text:
        raise InputError(Fault(file, "this is a binary file, not text", SAVE_AS))
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode_legacy(raw: bytes) -> str:
    """Windows-1252; or, where a few such letters were pasted into UTF-8, each as what it is."""
    # charset-normalizer takes a short table's Doña Ana for Chinese, and cannot read a mixed file.
    text = raw.decode("utf-8", errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if len(strays.findall(text)) > len(re.findall("[\u0080-\ud7ff]", text)):
        return raw.decode("cp1252", errors="replace")
    return strays.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)


def read_bytes(path: Path) -> bytes:
    """Unpacked, if it is gzipped."""
    limit = "bytes in a file"
    try:
        path = in_any_case(path)
        if faults := size_faults(path.name, limit, path.stat().st_size):
            raise InputError(faults)
        raw = path.read_bytes()
        if raw.startswith(GZIP_SIGNATURE):
            with gzip.open(path) as packed:
                raw = packed.read(LIMITS[limit] + 1)
    except FileNotFoundError:
        siblings = [sibling.name for sibling in path.parent.glob("*")]
        near = closest(path.name, siblings, cutoff=0.8)
        cure = f"Add it, or rename {near} if that is meant" if near else "Add it, or correct the path"
        if retyped := [name for name in siblings if name.casefold().startswith(f"{path.stem.casefold()}.")]:
            cure = f"Add it; if {retyped[0]} is meant, save that as {path.name}"
        raise InputError(Fault(path.name, f"there is no such file in {path.parent}", cure)) from None
    except (OSError, EOFError, zlib.error) as error:
        problem = f"it cannot be read ({getattr(error, 'strerror', None) or error})"
        raise InputError(Fault(path.name, problem, "Give a complete file that you may read")) from None
    if faults := size_faults(path.name, limit, len(raw)):
        raise InputError(faults)
    return raw


def closest(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The candidate that `word` is most likely a misspelling of."""
    by_lower_case = {candidate.casefold(): candidate for candidate in candidates}
    matches = get_close_matches(word.casefold(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def listing(items: Sequence[object] | NDArray[Any], most: int = 5) -> str:
    """The first few items, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def counted(number: float, noun: str, plural: str = "") -> str:
    """As in `1 link` and `1,200 links`."""
    whole = round(number)
    return f"{whole:,} {noun if whole == 1 else plural or noun + 's'}"
