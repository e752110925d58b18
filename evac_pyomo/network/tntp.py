"""Reading the TNTP files of the Transportation Networks for Research collection."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.limits import refuse_too_many_rows, size_faults
from evac_pyomo.network.graph import UNLIMITED, Network, Weighting
from evac_pyomo.network.lengths import HOURS_PER, KM_PER, doubt_on_speeds, unit_named
from evac_pyomo.tables.columns import Column, plain_heading
from evac_pyomo.tables.notes import warning
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import table_of_rows
from evac_pyomo.tables.text import listing, read_text

METADATA = re.compile(r"^[ \t]*<([^>\n]+)>(.*)", re.MULTILINE)
TRIP_ENTRY = re.compile(r"origin\s*([^\s;:]+)|([^\s;:,]+)\s*[:,]\s*([^\s;:]+)|([^\s;]+)", re.IGNORECASE)
TRIPS_CURE = "Write `Origin 1`, then entries like `2 : 100.0;`"
LINK_FIELDS = (
    Column("init_node", "integer", least=0, most=1e15),
    Column("term_node", "integer", least=0, most=1e15),
    Column("capacity", "number", least=0),
    Column("length", "number", least=0),
    Column("free_flow_time", "number", unit="min", least=0),
    Column("b", "number", least=0),
    Column("power", "number", least=0, most=50),
    Column("speed", "text", required=False),
    Column("toll", "number", required=False, default=0, least=0),
)
STANDARD_FIELDS = 10  # the last is the type of link
HEADINGS = (  # of the same fields
    "init(node)?|tail|from(node)?", "term(node)?|head|to(node)?", "cap(acity)?.*", "length.*",
    "freeflowtime.*|fftt?.*", "b|alpha", "power|beta", "speed.*", "toll.*",
)  # fmt: skip
FEWEST_FIELDS = 7
INFINITE = ("inf", "+inf", "infinity")
NETWORK_CURE = "Give a TNTP network file, whose name ends in _net.tntp"
EXCHANGE = "Exchange --network and --trips"
TRIP_FIELDS = (Column("origin", "id"), Column("destination", "id"), Column("volume", "number", least=0))


def looks_like_tntp(text: str) -> bool:
    return bool(re.search(r"^\s*(<[A-Z ]+>|origin\s+\d+\s*$)", text[:10_000], re.IGNORECASE | re.MULTILINE))


def is_trips(text: str) -> bool:
    return bool(re.search(r"^\s*origin\s*\d", text[:100_000], re.IGNORECASE | re.MULTILINE))


def is_network(text: str) -> bool:
    return not is_trips(text) and "<NUMBER OF LINKS>" in text[:10_000].upper()


def read_tntp_network(
    path: Path, weighting: Weighting, findings: Findings, time_unit: str | None = None
) -> Network:
    """A `_net.tntp` file. Its lengths matter only through the distance weight."""
    text = read_text(path, findings.notes)
    if is_trips(text):
        raise InputError(Fault(path.name, "this is a trips file, not a network", EXCHANGE))
    refuse_too_many_rows(path.name, "links", text)
    lines = list(_lines(text))
    if lines and lines[0][1][0].isalpha():  # a header without its ~
        del lines[0]
    records = [_fields(line) for _, line in lines]
    records = _with_empty_fields(records, [line for _, line in lines], _order_in_header(text))
    if records and max(map(len, records)) < FEWEST_FIELDS - 2:
        problem = "its rows are too short for links, like those of a file of nodes or flows"
        raise InputError(Fault(path.name, problem, NETWORK_CURE))
    lengths = np.array([len(record) for record in records], dtype=int)
    if order := _order_in_header(text):
        records = [[record[at] if at < len(record) else "" for at in order] for record in records]
    is_closed = np.array([_mend_infinities(record) for record in records], dtype=bool)
    links = table_of_rows(path.name, [row for row, _ in lines], records, LINK_FIELDS, findings)
    stated = _metadata(text, links)
    _check_links(links, stated)
    findings.raise_faults()
    if (uneven := lengths != np.bincount(lengths).argmax()).any():
        findings.notes += warning(
            "uneven_rows",
            f"in {path.name}, a field may be lost or doubled where rows are not as long as the "
            f"others: {listing(links.rows[uneven])}.",
            rows=links.rows[uneven],
        )
    if is_closed.any():
        links.note(
            f"{is_closed.sum():,} links have an infinite time or cost, and are closed: "
            f"rows {listing(links.rows[is_closed])}"
        )

    ends = np.concatenate([links["init_node"], links["term_node"]]).astype(np.int64)
    # Zones without a link are still nodes, so that their trips can be named as stranded.
    numbers = np.union1d(ends, np.arange(1, int(stated.get("NUMBER OF ZONES", 0)) + 1))
    tail, head = np.searchsorted(numbers, ends).reshape(2, -1)
    weighting = Weighting(
        stated.get("DISTANCE FACTOR")
        if weighting.minutes_per_length is None
        else weighting.minutes_per_length,
        stated.get("TOLL FACTOR") if weighting.minutes_per_toll is None else weighting.minutes_per_toll,
        weighting.length_unit or _declared_unit(text, "length", KM_PER),
    )
    _note_weights(links, weighting)
    length_km = links["length"] * KM_PER[weighting.length_unit or "mile"]
    time_unit = time_unit or _declared_unit(text, "(?:time|fftt?)", HOURS_PER) or "minute"
    free_hours = links["free_flow_time"] / round(1 / HOURS_PER[time_unit])
    if time_unit != "minute":
        links.note(f"its times are read in {time_unit}s")
    if doubt := doubt_on_speeds(length_km, free_hours):
        findings.notes += warning(
            "doubtful_units",
            f"in {path.name}, {doubt}. If its times are not in {time_unit}s give --time-unit, "
            "or if its "
            f"lengths are not in the {weighting.length_unit or 'mile'} give --length-unit.",
        )
    kept = np.flatnonzero(~is_closed)
    return Network(
        node_ids=tuple(map(str, numbers)),
        lon=np.full(len(numbers), np.nan),
        lat=np.full(len(numbers), np.nan),
        through=(numbers >= stated.get("FIRST THRU NODE", 0)) | (stated.get("FIRST THRU NODE", 0) <= 1),
        link_ids=tuple(str(link + 1) for link in kept),
        link_names=("",) * len(kept),
        tail=tail[kept],
        head=head[kept],
        length_km=length_km[kept],
        free_hours=free_hours[kept],
        capacity=np.where(links["capacity"] > 0, links["capacity"], UNLIMITED)[kept],
        alpha=links["b"][kept],
        beta=links["power"][kept],
        toll_hours=weighting.toll_hours(links["length"], links["toll"])[kept],
    )


def _order_in_header(text: str) -> list[int]:
    """Where each of `LINK_FIELDS` stands, if a header names all that are needed."""
    for line in re.findall(r"^[ \t]*(?:~|(?=[a-zA-Z]))(.*)", text[:10_000], re.MULTILINE):
        line = re.sub(r"[(\[].*?[)\]]", "", line).strip("; \t")
        for cells in (line.split("\t"), line.split(","), line.split()):
            names = [name for cell in cells if (name := plain_heading(cell))]
            found = [
                next((at for at, name in enumerate(names) if re.fullmatch(pattern, name)), None)
                for pattern in HEADINGS
            ]
            if None not in found[:FEWEST_FIELDS]:
                return [len(names) if at is None else at for at in found]
    return []


def _mend_infinities(fields: list[str]) -> bool:
    """Whether an infinite time, length or toll closes the link. An infinite capacity is merely ample."""
    is_closed = False
    for at, (column, text) in enumerate(zip(LINK_FIELDS, fields, strict=False)):
        if text.lower() in INFINITE and column.name in ("capacity", "length", "free_flow_time", "toll"):
            fields[at] = str(UNLIMITED) if column.name == "capacity" else "0"
            is_closed |= column.name != "capacity"
    return is_closed


def _note_weights(links: Table, weighting: Weighting) -> None:
    """Published equilibria may use weights that their files do not state, so say which are in force."""
    weights = {"length": weighting.minutes_per_length, "toll": weighting.minutes_per_toll}
    if used := [f"{minutes:g} min for each unit of {what}" for what, minutes in weights.items() if minutes]:
        links.note(f"routes follow time plus {' and '.join(used)}")
    elif weighting.minutes_per_length is None:
        links.note("routes follow time alone; --distance-weight and --toll-weight add other costs")


def _fields(line: str) -> list[str]:
    fields = line.replace(";", " ").split()
    return fields if len(fields) > 2 else line.rstrip(";").split(",")


def _with_empty_fields(records: list[list[str]], lines: list[str], order: list[int]) -> list[list[str]]:
    """Two tabs may only align the columns. They hold an empty field if that makes a short row whole."""
    usual = int(np.bincount([len(record) for record in records], minlength=1).argmax())
    whole = {usual, STANDARD_FIELDS, max(order, default=0) + 1}
    by_tabs = ([cell.strip() for cell in line.rstrip("; \t").split("\t")] for line in lines)
    return [
        cells
        if len(fields) < len(cells) and len(cells) in whole and len(fields) < max(usual, STANDARD_FIELDS)
        else fields
        for fields, cells in zip(records, by_tabs, strict=True)
    ]


def _check_links(links: Table, stated: dict[str, float]) -> None:
    congests = (links["b"] > 0) & (links["free_flow_time"] > 0)
    links.refuse(
        (links["capacity"] == 0) & congests,
        "capacity",
        "it is 0",
        "Give vehicles an hour, or remove the link",
    )
    links.findings.faults += size_faults(links.file, "nodes", int(stated.get("NUMBER OF ZONES", 0)))
    if (unlimited := (links["capacity"] == 0) & ~congests).any():
        links.note(f"{unlimited.sum():,} links that cannot congest have capacity 0, and are taken as open")
    count = stated.get("NUMBER OF LINKS", len(links))
    if not len(links):
        links.fault("there are no links", NETWORK_CURE)
    elif len(links) < count:
        problem = f"it has {len(links):,} links but <NUMBER OF LINKS> is {count:,.0f}, so it may be cut short"
        links.fault(problem, "Fetch it again, or correct that line")
    elif len(links) > count:
        links.note(f"it has {len(links):,} links, though <NUMBER OF LINKS> is {count:,.0f}")


def _declared_unit(text: str, heading: str, units: dict[str, float]) -> str | None:
    """As in `length (ft)`, `length_km` or `<LENGTH UNITS> feet`."""
    words = re.findall(
        rf"{heading}(?: *[(\[_]| +units?>)(?: *in[ _])? *([a-z]+)", text[:10_000], re.IGNORECASE
    )
    return next(filter(None, (unit_named(word, units) for word in words)), None)


def read_tntp_trips(file: str, text: str, findings: Findings) -> Table:
    """A `_trips.tntp` file's entries, as the columns origin, destination and volume."""
    if is_network(text):
        raise InputError(
            Fault(file, "this is a network file, not trips", "Give the one whose name ends in _trips.tntp")
        )
    rows: list[int] = []
    origin, last, records, restarts = "", -math.inf, [], []
    for row, line in _lines(text):
        for heading, destination, volume, stray in TRIP_ENTRY.findall(line):
            if heading:
                origin, last = heading, -math.inf
            if destination.isdecimal():
                if float(destination) <= last and rows[-1] != row:
                    restarts.append(row)
                last = float(destination)
            if destination:
                rows.append(row)
                records.append((origin, destination, volume))
            elif stray:
                findings.faults.append(Fault(file, f"{line[:60]!r} is not a list of trips", TRIPS_CURE, row))
                findings.raise_faults()
    table = table_of_rows(file, rows, records, TRIP_FIELDS, findings)
    if not origin and not records:
        table.fault("there are no trips", TRIPS_CURE)
    if restarts:  # the total cannot show a lost heading, whose trips go to the origin before it
        table.note(f"destinations start again on row {listing(restarts)}; an Origin line may be missing")
    total = table["volume"].sum()
    stated = _metadata(text, table).get("TOTAL OD FLOW", total)
    if abs(total - stated) > 1e-3 * stated:
        table.note(
            f"the trips sum to {total:,.1f}, but <TOTAL OD FLOW> is {stated:,.1f}; it may be cut short"
        )
    return table


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line of data with its number, without comments and metadata."""
    for row, line in enumerate(text.split("\n"), start=1):
        data = line.partition("~")[0].strip()
        if data.strip(";,") and not data.startswith("<"):
            yield row, data


def _metadata(text: str, table: Table) -> dict[str, float]:
    used = (
        "NUMBER OF ZONES",
        "NUMBER OF LINKS",
        "FIRST THRU NODE",
        "DISTANCE FACTOR",
        "TOLL FACTOR",
        "TOTAL OD FLOW",
    )
    stated = {}
    for tag, rest in METADATA.findall(text):
        name, value = " ".join(tag.upper().split()), rest.partition("~")[0].strip(" \t;,")
        if name in used and value:
            number = float(value) if re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", value) else math.nan
            if math.isfinite(number):
                stated[name] = number
            else:
                table.fault(f"<{name}> is {value[:60]!r}", "Give a number, 0 or more, like 1234.5")
    return stated
