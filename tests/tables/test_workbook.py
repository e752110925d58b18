from datetime import UTC, datetime

import openpyxl
import pytest

from evac_pyomo.errors import InputError
from evac_pyomo.storm.observed import read_observed
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.table import read_table

COLUMNS = (
    Column("id", "id"),
    Column("people", "number"),
    Column("county", "text", required=False),
    Column("visitors", "number", required=False),
)
ROWS = [["id", "people"], ["a", 1]]


@pytest.fixture
def workbook(tmp_path):
    def workbook(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "zones.xlsx")
        return tmp_path / "zones.xlsx"

    return workbook


def test_a_planners_sheet_is_read_as_it_looks(workbook):
    def format_it(book):
        book["Data"].merge_cells("D4:D5")
        book["Data"]["B4"].number_format = "00000000000"

    data = [
        ["Our zones"],
        [],
        [None, "ID", "People", "County"],
        [None, 1003010100, 1.234, "Lee,\nFL"],
        [None, 12071000100, "1,500"],
    ]
    table = read_table(workbook(format_it, Notes=[["Made in May"]], Data=data), COLUMNS)
    assert table["id"].tolist() == ["01003010100", "12071000100"]
    assert table["people"].tolist() == [1.234, 1500]
    assert table["county"].tolist() == ["Lee, FL"] * 2
    assert table.rows.tolist() == [4, 5]


@pytest.mark.parametrize("cell", ["=B2*2", "#DIV/0!"])
def test_a_formula_with_no_value_is_not_a_blank(workbook, cell):
    with pytest.raises(InputError, match=r"zones.xlsx, row 2, column visitors: '#"):
        read_table(workbook(Data=[["id", "people", "visitors"], ["a", 1, cell]]), COLUMNS)


def test_the_sheet_is_never_guessed(workbook):
    file = workbook(Old=ROWS, New=[["id", "people"], ["b", 2]])
    with pytest.raises(InputError, match=r"2 of its sheets may be meant.*'Old', 'New'"):
        read_table(file, COLUMNS)
    assert read_table(file, COLUMNS, sheet="new")["id"].tolist() == ["b"]
    with pytest.raises(InputError, match="no sheet 'Newest'"):
        read_table(file, COLUMNS, sheet="Newest")
    hidden = workbook(lambda book: setattr(book["New"], "sheet_state", "hidden"), Old=ROWS, New=ROWS * 2)
    assert len(read_table(hidden, COLUMNS)) == 1


def test_dates_and_clocks_keep_their_meaning(workbook):
    rows = [["date", "hour", "lon", "lat", "wind_kt"], [datetime(2024, 9, 10), 18, -70, 25, 50]]
    assert read_observed(workbook(Track=rows)).times == (datetime(2024, 9, 10, 18, tzinfo=UTC),)


def test_a_stray_cell_far_away_does_not_exhaust_memory(workbook):
    with pytest.raises(InputError, match="reaches cell XFD1000000"):
        read_table(workbook(lambda book: book["Data"].cell(1_000_000, 16_384, "x"), Data=ROWS), COLUMNS)
