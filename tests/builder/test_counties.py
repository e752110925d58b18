"""Counties' names, as people type them."""

import pytest

from evac_pyomo import InputError
from evac_pyomo.builder.area import as_in_2020
from evac_pyomo.builder.counties import County, county_codes

COUNTIES = [
    County(*row.split(" ", 1))
    for row in (
        "12071 Lee", "13177 Lee", "12109 St. Johns", "22095 St. John the Baptist", "22023 Cameron",
        "48061 Cameron", "12086 Miami-Dade", "12027 DeSoto", "24005 Baltimore", "24510 Baltimore",
        "51095 James City", "51810 Virginia Beach", "24033 Prince George's", "09001 Fairfield",
        "36061 New York", "44009 Washington", "35013 Doña Ana",
    )
]  # fmt: skip


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("Lee, FL", "12071"),
        ("lee county florida", "12071"),
        (" LEE CO., Fla., USA", "12071"),
        ("Lee,GA", "13177"),
        ("Cameron Parish", "22023"),
        ("Cameron County", "48061"),
        ("Cameron County, Louisiana", "22023"),
        ("St. Johns", "12109"),
        ("Saint John's County", "12109"),
        ("St John the Baptist Parish, LA", "22095"),
        ("miami dade", "12086"),
        ("Dade, FL", "12086"),
        ("De Soto", "12027"),
        ("Baltimore City", "24510"),
        ("City of Baltimore, MD", "24510"),
        ("Baltimore County", "24005"),
        ("James City County, Virginia", "51095"),
        ("Virginia Beach, Virginia", "51810"),
        ("Prince George’s", "24033"),
        ("New York, New York", "36061"),
        ("Washington", "44009"),
        ("Dona Ana NM", "35013"),
        ("Greater Bridgeport Planning Region, CT", "09120"),
        ("12071", "12071"),
    ],
)
def test_a_name_gives_its_code(typed, code):
    assert county_codes([typed], COUNTIES) == (code,)


def test_every_doubtful_name_is_reported_with_its_matches():
    with pytest.raises(InputError) as raised:
        county_codes(["Lee", "Baltimore, MD", "St. Jonhs, FL", "Lee, TX", "Lee Parish", "Lee, FL"], COUNTIES)
    lee, baltimore, misspelt, elsewhere, _ = map(str, raised.value.faults)
    assert '"Lee, FL" (12071), "Lee, GA" (13177)' in lee
    assert '"Baltimore city, MD" (24510)' in baltimore
    assert '"St. Johns, FL"' in misspelt
    assert '"Lee, FL"' in elsewhere


def test_connecticuts_new_codes_take_the_old_counties_unless_the_file_has_them():
    notes = []
    assert as_in_2020(["09120"], {"09120"}, notes) == ["09120"]
    assert not notes
    assert as_in_2020(["09120", "09009"], {"09001", "09009"}, notes) == ["09001", "09009"]
    assert "Greater Bridgeport" in notes[0]
