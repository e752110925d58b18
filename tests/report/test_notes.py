"""Notes are data: what a reader sees follows from their codes and severities, however they are worded."""

import copy
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.cli.printing import decision_in_words, plan_in_words
from evac_pyomo.instance.write import write_instance
from evac_pyomo.report.page.briefing import PLAINLY, Briefing
from evac_pyomo.report.page.render import render_briefing, render_page
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.tables.notes import as_notes, caution, remark, warning

STORED = Path(__file__).parents[1] / "planning/stored-format-2"


@pytest.fixture(scope="module")
def plan():
    return ev.read_plan(STORED)


def with_notes(plan, notes):
    instance = replace(plan.instance, notes=tuple(notes))
    return replace(plan, examples=replace(plan.examples, instance=instance))


def briefed(plan):
    briefing = Briefing(PolicyView(plan.examples, plan))
    return briefing.foremost + briefing.cautions


@pytest.mark.parametrize("code", PLAINLY)
def test_a_reworded_caution_stays_in_the_briefing(plan, code):
    figures = {"counties": ["Lee", "Collier"], "zones": ["Lee, zone E"], "storms": 7}
    noted = with_notes(plan, caution(code, "other words altogether.", **figures))
    (added,) = set(briefed(noted)) - set(briefed(with_notes(plan, [])))
    assert added == PLAINLY[code].format(counties="Lee, Collier", zones="Lee, zone E", storms=7)


def test_the_severity_alone_decides_who_sees_a_note(plan):
    notes = caution("new", "Aardvarks.") + warning("new", "Badgers.") + remark("new", "Coypus.")
    noted = with_notes(plan, notes)
    view = PolicyView(noted.examples, noted)

    def shown(text):
        return [note.text in text for note in notes]

    assert shown(render_briefing(view)) == shown(decision_in_words(noted.decision)) == [True, False, False]
    assert shown(plan_in_words(noted)) == [False, True, False]
    assert shown(render_page(view)) == [True, True, True]


def test_a_caution_without_the_figures_for_its_plain_words_is_shown_in_its_makers(plan):
    assert "Not official." in briefed(with_notes(plan, caution("derived_levels", "not official.")))


def test_a_stored_plan_keeps_its_notes_as_data_and_as_text(plan, tmp_path):
    notes = caution("derived_levels", "reworded.", counties=["Lee"], people=np.int64(3)) + remark("a", "So.")
    ev.write_plan(with_notes(plan, notes), tmp_path / "plan")
    again = ev.read_plan(tmp_path / "plan")
    assert again.instance.notes == ("Warning: reworded.", "So.")
    assert [note.record for note in again.instance.notes] == [note.record for note in notes]
    assert "The zones shown for Lee come from modelled surge, and are not official." in briefed(again)
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert "Reworded." in summary["warnings"] and "So." not in summary["warnings"]
    assert all(note.record in summary["coded_notes"] for note in notes)


@pytest.mark.parametrize("damage", ["", "{", "[1]", '[{"code": "a"}]', "null"])
def test_damaged_codes_lose_no_note(plan, tmp_path, damage):
    write_instance(replace(plan.instance, notes=tuple(caution("a", "mind."))), tmp_path / "instance")
    (tmp_path / "instance/notes.json").write_text(damage)
    notes = ev.read_instance(tmp_path / "instance").notes
    assert "Warning: mind." in notes and [note.code for note in notes if note.must_be_seen] == [
        "notes_unread"
    ]


@pytest.mark.parametrize(
    ("stored", "said"),
    [
        (
            "the levels of Lee, Collier are derived from modelled surge, and are not the official zones.",
            "The zones shown for Lee, Collier come from modelled surge, and are not official.",
        ),
        ("this is a what-if, and not the forecast.", "This is a what-if, and not the forecast."),
        ("zones whose mean lies over 1 m below sea level have no levee in the data.", PLAINLY["no_levee"]),
        ("the neighbouring counties' traffic is left out. No file.", PLAINLY["no_neighbours"]),
        ("Ocracoke can be left only by ferry, unless [[ferries]] gives figures.", PLAINLY["island"]),
    ],
)
def test_an_earlier_releases_cautions_are_still_briefed(plan, stored, said):
    noted = with_notes(plan, [f"Warning: {stored}"])
    assert said in briefed(noted) and as_notes(noted.instance.notes) == [f"Warning: {stored}"]


def test_an_earlier_releases_remarks_keep_their_meaning(plan):
    assert [note.code for note in plan.instance.notes] == ["synthetic", "hazards_unused"]


def test_a_note_is_frozen_and_survives_copying():
    (note,) = caution("a", "mind.", people=3)
    assert pickle.loads(pickle.dumps(note)).record == copy.deepcopy(note).record == note.record
    with pytest.raises(AttributeError):
        note.code = "b"


def test_a_dry_shore_is_no_plain_nothing_and_an_unknown_size_leads_the_cautions(plan):
    notes = caution("island", "Ferry.") + caution("no_radii", "Size.") + caution("dry_shore", "Dry.")
    decision = with_notes(plan, notes).decision
    quiet = replace(decision, now=decision.now & False, too_late=decision.too_late & False)
    said = decision_in_words(replace(quiet, levels=decision.levels.assign(status="none")))
    assert "nothing, but that is no all-clear" in said
    assert said.index("Dry.") < said.index("Size.") < said.index("Ferry.")
