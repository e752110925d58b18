"""What the formats with one fix on each line have in common."""

import re
from collections.abc import Callable, Mapping

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import Fix, in_order
from evac_pyomo.storm.leaps import refuse_leaps

SEPARATOR = re.compile("[,;\t]")


def split_fields(line: str) -> list[str]:
    """The fields of a row, which a spreadsheet may have quoted or parted by tabs or semicolons."""
    first = SEPARATOR.search(line)
    if first is None or first[0] == ",":
        return [field.strip(' \t";') for field in line.split(",")]
    return [field.strip(' \t",').replace(",", ".") for field in line.split(first[0])]


def refuse_cut_row(text: str, file: str) -> None:
    """A download that stops inside a number leaves a row that still reads, with 8 kt for 80."""
    *_, earlier, before, last = ["", "", *text[-4_000:].split("\n")]
    whole, fields = SEPARATOR.split(before), SEPARATOR.split(last)
    # In a row typed by hand, whose fields do not line up with those above, widths tell nothing.
    is_aligned = all(len(field) == len(above) for field, above in zip(fields[:-1][:8], whole, strict=False))
    is_narrow = is_aligned and 2 < len(fields) <= len(whole) and len(fields[-1]) < len(whole[len(fields) - 1])
    if is_narrow and last[-1:].isdigit() and (len(fields) < len(whole) or len(earlier) == len(before)):
        cure = "Fetch it again; if the row is whole, end it with a line break"
        raise InputError(Fault(file, "the file seems cut short in its last row", cure, text.count("\n") + 1))


def read_fixes(
    rows: Mapping[int, list[str]], parse: Callable[[list[str]], Fix], file: str, cure: str
) -> list[Fix]:
    """One storm's track from the fields of its numbered rows. The first row of a time stands."""
    fixes = []
    for number, fields in rows.items():
        try:
            fix = parse(fields)
        except ValueError as error:
            raise InputError(Fault(file, str(error), cure, number)) from None
        if fix.lon or fix.lat:
            fixes.append((number, fix))
    refuse_leaps(fixes, file)
    return in_order({fix.time: fix for _, fix in reversed(fixes)})
