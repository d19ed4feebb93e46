"""XDF with markers that are numbers, without its end, or from computers whose clocks differ."""

import numpy as np
import pytest

from gspviz.errors import InputError
from tests.datasets.writers import CHANNELS, open_files, simulate, xdf_stream

SIGNAL = simulate(n_trials=6, classes=("0", "2"))
STAMPS = 500 + np.arange(2800) / 100
CUES, CODES = STAMPS[SIGNAL.onsets], np.array([[0], [2]] * 3)


def write(path, markers, offset=None, names=CHANNELS):
    eeg = xdf_stream(1, "EEG", 100, names, STAMPS, SIGNAL.samples.T, offset=offset)
    path.write_bytes(b"XDF:" + eeg + markers)
    return path


def assert_cued(recording, labels=SIGNAL.labels):
    (run,) = recording.runs
    assert (run.labels, run.onsets.tolist()) == (labels, SIGNAL.onsets.tolist())


@pytest.mark.parametrize(
    ("kind", "rate", "values"),
    [
        ("Markers", 0, CODES),
        ("", 0, CODES),
        ("Markers", 1, CODES),
        ("Events", 0, np.column_stack([CUES, CODES, range(6), [0] * 6])),
    ],
)
def test_numeric_markers(tmp_path, kind, rate, values):
    markers = xdf_stream(2, kind, rate, "abcd"[: values.shape[1]], CUES, values)
    recording = open_files(write(tmp_path / "a.xdf", markers))
    assert_cued(recording)
    assert recording.warnings == ()


def test_a_regular_stream_of_codes_is_a_trigger_line(tmp_path):
    line = np.zeros((1400, 1))
    line[SIGNAL.onsets // 2] = line[SIGNAL.onsets // 2 + 1] = CODES + 1
    markers = xdf_stream(2, "Markers", 50, "a", STAMPS[::2], line)
    assert_cued(open_files(write(tmp_path / "a.xdf", markers)), ("1", "3") * 3)


def test_other_streams_are_counted_and_can_be_chosen(tmp_path):
    markers = xdf_stream(2, "Markers", 0, "a", CUES[:2], ["go", "stop"])
    path = write(tmp_path / "a.xdf", markers + xdf_stream(3, "Keys", 0, "a", CUES, SIGNAL.labels))
    assert "Not used: Keys stream (6 events)." in open_files(path).warnings[0]
    assert_cued(open_files(path, marker_column="keys stream"))
    with pytest.raises(InputError, match="It has Markers stream, Keys stream"):
        open_files(path, marker_column="mouse")


@pytest.mark.parametrize("n_bytes", [1, 3, 9, 40])
def test_a_recorder_that_crashed_in_the_middle_of_a_chunk(tmp_path, n_bytes):
    markers = xdf_stream(2, "Markers", 0, "a", CUES, CODES, offset=0)
    recording = open_files(write(tmp_path / "a.xdf", markers + markers[:n_bytes], offset=0))
    assert_cued(recording)
    assert "ends in the middle of a block" in recording.warnings[0]


@pytest.mark.parametrize(
    ("shift", "offsets", "why"),
    [
        (7000, (0, -7000), None),
        (7000, (None, None), "most markers lie outside the EEG"),
        (0.3, (None, None), "no clock offsets"),
        (0.3, (0, None), "for only one of them"),
    ],
)
def test_clocks_of_two_computers(tmp_path, shift, offsets, why):
    markers = xdf_stream(2, "Markers", 0, "a", CUES + shift, CODES, "other", offsets[1])
    recording = open_files(write(tmp_path / "a.xdf", markers, offsets[0]))
    if why:
        assert "may not be synchronised" in recording.warnings[0] and why in recording.warnings[0]
    else:
        assert_cued(recording)
        assert recording.warnings == ()


def test_unnamed_channels_and_numbered_classes_are_named_by_choices(tmp_path):
    markers = xdf_stream(2, "Markers", 0, "a", CUES, ["0.000000", "2.000000"] * 3)
    path = write(tmp_path / "a.xdf", markers, names=[""] * 6)
    recording = open_files(path, channel_names=CHANNELS[:4], events={"0": "left", "2": "right"})
    assert_cued(recording, ("left", "right") * 3)
    assert recording.channels == CHANNELS[:4]
