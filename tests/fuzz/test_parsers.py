"""A short, seeded run of each fuzzing target. tests/fuzz/run does long ones."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parsers import FIXTURES, TARGETS, recorded_table, refusing

from semac.link.recordings.replay import replayed
from semac.link.settings import Timing


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=25)
@given(st.binary(min_size=48, max_size=48))
def test_a_parser_accepts_or_refuses_cleanly(name, data):
    TARGETS[name](data)


@pytest.mark.parametrize("junk", [0x7F800001, 0x7F7FFFFF])  # a signalling NaN; the largest float
def test_junk_in_a_recording_costs_its_frames_and_no_warning(tmp_path, junk):
    name = FIXTURES / "recording-v2"
    meta = name.with_suffix(".sigmf-meta").read_text()
    *_, last = (n for n in json.loads(meta)["annotations"] if n["semac:grant"][3])
    samples = np.fromfile(name.with_suffix(".sigmf-data"), "<u4")
    samples[2 * last["core:sample_start"] :][:1200] = junk
    samples.tofile(tmp_path / "r.sigmf-data")
    (tmp_path / "r.sigmf-meta").write_text(meta)
    with refusing():
        found = [*replayed(recorded_table(), tmp_path / "r", "mmse", Timing())]
    assert "ok" in found[0].status and {*found[-1].status} == {"gap"}
