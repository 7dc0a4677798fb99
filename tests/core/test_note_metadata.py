"""Notes keep their codes through attrs and headers, and texts without codes still load."""

import json

import pandas as pd
import pytest

import pdmp
from pdmp.core.notes import UNCODED, Note, Severity, notes_as_metadata, notes_from_metadata
from pdmp.inference.fit.result import analysis_behind

WARNING = Note.warning("a", "It may be wrong.")
OTHERS = Note.assumption("b", "It is assumed."), Note("c", "It is so.")


def test_notes_survive_json_with_the_warnings_first():
    metadata = json.loads(json.dumps(notes_as_metadata([*OTHERS, WARNING], "estimator_")))
    assert metadata["estimator_warnings"] == ["It may be wrong."]
    assert metadata["estimator_notes"] == ["It is assumed.", "It is so."]
    assert notes_from_metadata(metadata, "estimator_") == (WARNING, *OTHERS)


def test_the_texts_decide_where_the_codes_do_not_match():
    edited = notes_as_metadata([WARNING, *OTHERS]) | {"warnings": []}
    assert notes_from_metadata(edited) == tuple(Note(UNCODED, note.text) for note in OTHERS)


def test_attrs_without_codes_give_the_same_notes():
    table = pd.DataFrame({"duration": [0.7, 1.9, 3.2, 4.1], "outcome": ["alive", "dead"] * 2})
    with pytest.warns(pdmp.DataWarning):
        jumps = pdmp.read_jumps(table)
    coded = pdmp.estimate(jumps)
    assert UNCODED not in {note.code for note in analysis_behind(coded).notes}
    assert analysis_behind(coded).notes[0].severity is Severity.WARNING
    del jumps.attrs["pdmp"]["note_codes"]
    uncoded = pdmp.estimate(jumps)
    assert analysis_behind(uncoded).notes[0].code == UNCODED
    assert uncoded.notes == coded.notes
    assert uncoded.warnings == coded.warnings
