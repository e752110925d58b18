import csv
import gzip

import numpy as np
import pytest

from evac_pyomo.errors import Findings, InputError
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.ids import define_ids, match_ids
from evac_pyomo.tables.table import read_table, write_table

COLUMNS = (
    Column("zone_id", "id"),
    Column("people", "number", least=0),
    Column("lat", "number", least=-90, most=90, required=False),
)
CLEAN = "zone_id,people,lat\n007,1200,35.125\nSeñora,1234.5,-7.5\nNA,9,0\n"
FORMS = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "pipes": CLEAN.replace(",", "|").encode(),
    "sep line": ("sep=~\n" + CLEAN.replace(",", "~")).encode(),
    "separate accent": CLEAN.replace("ñ", "n\u0303").encode(),
    "title": ('Zones, by "people\n\nzone_id\n' + CLEAN).encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "comments": CLEAN.replace("NA,", "# a remark\nNA,").encode(),
    "code fence": f"```csv\n{CLEAN}```\n".encode(),
    "full-width digits": CLEAN.replace("1234.5", "１２３４．５").replace("-7", "－７").encode(),
    "repeated header": CLEAN.replace("NA,", "zone_id,people,lat\nNA,").encode(),
    "trailing commas": CLEAN.replace("5\n", "5,,,\n").encode(),
    "decimal commas": "zone_id;people;lat\n007;1.200;35,125\nSeñora;1.234,5;-7,5\nNA;9;0\n".encode(),
    "quoted commas": 'zone_id,people,lat\n007,1200,"35,125"\nSeñora,"1234,5","-7,5"\nNA,9,0\n'.encode(),
    "thousands": 'zone_id,people,lat\n007,"1,200",35.125\nSeñora,"1,234.5",-7.5\nNA,9,0\n'.encode(),
    "spaces": "zone_id|people|lat\n007\xa0|1\xa0200|35,125\nSeñora|1'234,5|\u22127,5\nNA|9|0".encode(),
    "headings": ' LAT ,x, Zone ID,People\n35.125,"a\nb", ="007",12e2\n-7.5,,Señora,1234.5\n0,,NA,9'.encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, findings=None):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv", columns, findings)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    table = read(FORMS[form])
    assert table["zone_id"].tolist() == ["007", "Señora", "NA"]
    assert table["people"].tolist() == [1200, 1234.5, 9]
    assert table["lat"].tolist() == [35.125, -7.5, 0]


def test_one_windows_letter_does_not_spoil_the_utf8_around_it(read):
    assert read("zone_id,people\nÎle,1\nZo".encode() + b"\xeb,2")["zone_id"].tolist() == ["Île", "Zoë"]


@pytest.mark.parametrize(
    ("text", "people"),
    [
        ("zone_id,people\na,1.234", 1.234),
        ("zone_id\tpeople\na\t1.234", 1.234),
        ('zone_id,people\na,"1,234"', 1234),
        ("zone_id;people\na;1,234\nb;0,5", 1.234),
        ("zone_id;people\na;1,234\nb;0.5", 1234),
        ("zone_id;people;other\na;1.234;2,5", 1234),
        ("zone_id;people;lat\na;1.234;35,125", 1234),
        ("zone_id;people\na;1.234\nb;1.000.000", 1234),
    ],
)
def test_the_rest_of_the_file_settles_a_doubtful_number(read, text, people):
    assert read(text)["people"][0] == people


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("zone_id;people\na;1.234", "row 2, column people: '1.234' is ambiguous"),
        ("zone_id\tpeople\na\t1,234", "ambiguous"),
        ("zone_id;people\na;1,234\nb;0,5\nc;0.5", "ambiguous"),
        ("zone_id,people,lat\na,1,200,35", "row 2: it has more cells"),
        ('Title\nzone_id,people\na,1\n"b,2\nc,3', "row 4: a quotation mark"),
        ('zone_id,people\n"a,1\nb",2', "several lines"),
        ("zone_id,peeple\na,1", "rename 'peeple'"),
        ("zone_id,people,People\na,1,2", "two columns"),
        ("zone_id,people\na,1_000", "not a number"),
        ("zone_id,people\na,inf", "not a number"),
        ("zone_id,people\na,1e999", "too large"),
        ("zone_id,people\na,NaN", "missing"),
        ("a,1\nb,2", "no header"),
        ("", "empty"),
        (b"PK\x03\x04\x14", "workbook"),
        (b"\x89PNG\0\0\0\rIHDR and so on", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "cannot be read"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert len(caught.value.faults) == 1


def test_faults_carry_the_rows_that_a_spreadsheet_shows(read):
    with pytest.raises(InputError) as caught:
        read('Title\n\nzone_id,people,lat,remark\na,-1,0,"two\nlines"\n\n,x,91\n')
    places = {(fault.row, fault.column) for fault in caught.value.faults}
    assert places == {(4, "people"), (6, "zone_id"), (6, "people"), (6, "lat")}


def test_an_unclosed_quotation_is_placed_however_much_it_swallows(read):
    with pytest.raises(InputError, match="row 3: a quotation mark is never closed"):
        read('zone_id,people\n"a\nb",1,,\n"c,2\n' + "d,3\n" * 100_000)


def test_a_flood_of_faults_is_counted(read):
    with pytest.raises(InputError, match="950 more rows") as caught:
        read("zone_id,people\n" + "a,-1\n" * 1000)
    assert len(caught.value.faults) == 51


def test_booleans_integers_and_percentages(read):
    columns = Column("on", "boolean"), Column("n", "integer"), Column("share", "number", unit="share")
    table = read("on,n,share\nTRUE,2.0,50%\nno,2.000,.25\n1,3,1", columns)
    assert [table[column.name].tolist() for column in columns] == [
        [True, False, True],
        [2, 2, 3],
        [0.5, 0.25, 1],
    ]
    with pytest.raises(InputError, match=r"(?s)unclear.*whole"):
        read("on,n,share\nperhaps,2,1\nno,2.5,1", columns)


def test_damaged_ids_are_matched_only_where_one_id_fits(read):
    table = read("zone_id,people\n123.0,1\n45,1\n3.70010201E+8,1\n3.7E+10,1\n7,1", findings=Findings())
    found = match_ids(table, "zone_id", ["123", "0045", "370010201", "37001020100", "07", "007"], "zones.csv")
    assert found.tolist() == [0, 1, 2, -1, -1]
    rounded, doubtful = map(str, table.findings.faults)
    assert "scientific notation" in rounded
    assert "leading zeros" in doubtful


def test_ids_rounded_into_duplicates_name_the_cause(read):
    table = read("zone_id,people\n3.7E+10,1\n3.7E+10,1", findings=Findings())
    define_ids(table, "zone_id")
    assert ["scientific notation" in fault.problem for fault in table.findings.faults] == [True, True]


def test_formulas_are_defused_and_negative_numbers_are_not(tmp_path):
    write_table(tmp_path / "t.csv", {"id": ["=1+1", "@a", "-2+3", "+4", "-5"], "x": np.arange(-2.5, 2)})
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[1:] == [["'=1+1", "-2.5"], ["'@a", "-1.5"], ["'-2+3", "-0.5"], ["'+4", "0.5"], ["-5", "1.5"]]


def test_any_id_and_any_float_round_trip(tmp_path):
    random = np.random.default_rng(0)
    ids = [
        "".join(random.choice(list("'=+-@\",;|0 .é#"), random.integers(1, 7))).strip() or "null"
        for _ in range(20_000)
    ]
    numbers = random.normal(size=len(ids)) * 10.0 ** random.integers(-90, 90, len(ids))
    write_table(tmp_path / "t.csv", {"id": ids, "x": numbers})
    table = read_table(tmp_path / "t.csv", [Column("id", "id"), Column("x", "number")])
    assert table["id"].tolist() == ids
    assert np.array_equal(table["x"], numbers)
