"""A note is a sentence that keeps its code and level wherever it goes."""

import copy
import json
import pickle

import pandas as pd
import pytest
from smooth_sites import sites

import autologistic as al


def test_a_note_survives_a_worker_and_is_plain_text_in_json():
    note = al.Note("islands", "Two sites have no neighbour.", "caution")
    for other in (pickle.loads(pickle.dumps(note)), copy.deepcopy(note)):
        assert (other, other.code, other.level) == (note, "islands", "caution")
    assert json.loads(json.dumps([note])) == ["Two sites have no neighbour."]


@pytest.mark.filterwarnings("error::autologistic.errors.AutologisticWarning")
def test_a_users_own_words_cannot_turn_a_note_into_a_warning():
    frame = pd.DataFrame({"row": [0, 0, 1, 1], "col": [0, 1, 0, 1], "wet (--dry)": list("1234")})
    assert [note.code for note in al.read(frame).notes] == ["numbers-from-text"]


def test_notes_keep_their_codes_and_levels_through_saving(tmp_path):
    frame = sites(side=8).astype({"x": str}).assign(noise=lambda t: t.noise.where(t.index > 0))
    frame.loc[5, "y"] = None
    area = al.read(frame)
    fit = al.Autologistic.from_formula("y ~ x + noise", area).fit("mple", seed=1)
    loaded = al.load(fit.save(tmp_path / "fit.alfit"))
    before, after = (
        [(n.code, n.level, n.text) for n in (*each.warnings, *each.model.notes)]
        for each in (fit, loaded)
    )
    assert before == after
    assert {"sites-left-out", "numbers-from-text"} <= {code for code, *_ in after}
