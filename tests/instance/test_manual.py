import pytest

from evac_pyomo.instance.schema import TABLES
from evac_pyomo.instance.settings import Settings
from evac_pyomo.tables.section import describe
from tests.instance.manual import GENERATED, PAGES, refreshed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_agrees_with_the_code(page):
    text = page.read_text(encoding="utf-8")
    assert text == refreshed(text), "run `python -m tests.instance.manual`"


def test_every_table_is_in_the_manual():
    blocks = {block[1] for page in PAGES for block in GENERATED.findall(page.read_text(encoding="utf-8"))}
    assert blocks == {*TABLES, "limits", "settings", "hazards", "surveys", "commands"}


def test_describe_marks_what_was_changed():
    settings = Settings(weights={"home_risk": 1}, risk={"home": {"flood_m": [[0, 0], [9, 1]]}})
    changed = {setting.key: setting.value for setting in describe(settings) if not setting.is_default}
    assert changed == {"weights.home_risk": 1, "risk.home.flood_m": ((0, 0), (9, 1))}


def test_every_published_default_names_its_source():
    sources = [setting.source for setting in describe(Settings()) if setting.basis == "published"]
    assert sources and all(sources)
