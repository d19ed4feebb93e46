"""Files from real amplifiers and programs."""

import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gspviz.datasets.catalog.discovery import discover, open_recording
from gspviz.datasets.trials import cut_trials
from gspviz.signals.layout import standard_positions
from tests.datasets.writers import open_files

EXPECTED = {
    "bci4als_013.xdf": (11, {"1": 10, "2": 10, "3": 10}),
    "switch_example.xdf": (16, {"switch,3,0,2": 15, "switch,3,1,2": 15, "switch,3,2,2": 20}),
    "minimal.xdf": (3, {"Hello": 2, "World": 2, "from": 2, "LSL": 2}),
    "clock_resets.xdf": (8, {"Test-1-2-3": 39, "XXX": 33, "Testtest": 29, "Marker": 27}),
    "empty_streams.xdf": (1, {'{"state": 2}': 1}),
    "eeglab_data.set": (30, {"square": 80, "rt": 74}),
    "test.vhdr": (28, {"Stimulus/S253": 2, "Stimulus/S255": 5, "Event/254": 3}),
    "eeglab_test.bdf": (16, {"255": 40}),
    "test_bdf_stim_channel.bdf": (3, {"1": 7, "2": 1, "4": 1}),
    "tie-fighter-freetime.gdf": (1, {"33025": 10, "32769": 1}),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_channels_and_event_counts(real_data, name):
    recording = open_files(real_data / "formats" / name)
    n_channels, counts = EXPECTED[name]
    assert len(recording.channels) == n_channels
    assert recording.classes.items() >= counts.items()


def test_a_search_finds_the_recordings_and_nothing_else(real_data):
    catalog = discover([real_data / "formats"])
    found = {source.runs[0].path.name for source in catalog.sources}
    assert (found >= set(EXPECTED), catalog.problems) == (True, ())
    assert not [name for name in found if name.endswith((".eeg", ".fdt", ".locs", ".cef"))]


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        ("cut-trials.csv", {"left": 23, "right": 22}),
        ("mne-data-frame.csv", {"left": 23, "right": 22}),
        ("cut-trials-0-1.csv", {"0": 23, "1": 22}),
        ("held-codes.bdf", {"1": 23, "3": 22}),
        ("old-eeglab.set", {"left": 23, "right": 22}),
        ("bids", {"left": 23, "right": 22}),
        ("label-spellings.csv", {"left": 7, "right": 8}),
        ("legacy-encoding.csv", {"левая": 7, "правая": 8}),
    ],
)
def test_other_layouts_of_a_subject_give_its_trials(real_data, name, classes):
    trials = cut_trials(open_files(real_data / "saved-as" / name), classes=list(classes))
    source = cut_trials(open_recording(discover([real_data / "physionet"]).find(None, "S002")))
    rows = [source.channels.index(channel) for channel in trials.channels]
    assert np.bincount(trials.labels).tolist() == list(classes.values())
    for own, original in zip(trials.data, source.data[:, rows], strict=False):
        assert np.corrcoef(own.ravel(), original.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("subject", ["S001", "S002", "S042"])
def test_trials_give_the_reference_correlation_graph(real_data, subject):
    reference = json.loads((real_data / "reference.json").read_text())[subject]
    trials = cut_trials(open_recording(discover([real_data / "physionet"]).find(None, subject)))
    weights = np.abs(np.corrcoef(np.hstack(trials.data))) - np.eye(64)
    assert (len(trials.labels), trials.warnings) == (reference["trials"], ())
    assert weights.sum() == pytest.approx(reference["graphs"]["correlation"]["weight_sum"], 1e-5)


def test_physionet_at_128_hz(real_data):
    assert cut_trials(open_files(real_data / "physionet" / "S088")).data.shape[1:] == (64, 256)


def test_unnamed_xdf_with_choices(real_data):
    names = ["C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6"]
    path = real_data / "formats" / "bci4als_013.xdf"
    trials = cut_trials(open_files(path, channel_names=names, events={"2": "left", "3": "right"}))
    assert (list(trials.channels), np.bincount(trials.labels).tolist()) == (names, [10, 10])
    assert trials.sfreq == pytest.approx(124.6, abs=0.05)


def test_eeglab_agrees_with_mne_and_its_montage_with_the_names(real_data):
    path = real_data / "formats" / "eeglab_data.set"
    recording = open_files(path, montage=str(path.with_name("eeglab_chan32.locs")))
    raw = mne.io.read_raw_eeglab(path, verbose="error").drop_channels(["EOG1", "EOG2"])
    assert_allclose(recording.runs[0].read(), raw.get_data() * 1e6, atol=1e-9)
    assert_array_equal(recording.runs[0].onsets, np.round(raw.annotations.onset * 128))
    usual = standard_positions(recording.channels)
    assert np.corrcoef(recording.positions.ravel(), usual.ravel())[0, 1] > 0.99
