"""Runs that were recorded in one sitting."""

import pytest

from gspviz.datasets.catalog.discovery import discover, open_recording
from gspviz.errors import InputError
from tests.cli.commands import gspviz_json
from tests.datasets.writers import open_files, simulate, write_edf


def test_a_bids_subjects_sessions_are_one_subject_and_each_keeps_its_name(tmp_path):
    for seed, (subject, session, run) in enumerate(["1a1", "1a2", "1b1", "2a1"]):
        name = f"sub-{subject}_ses-{session}_task-mi_run-{run}_eeg.edf"
        write_edf(tmp_path / f"sub-{subject}/ses-{session}/eeg" / name, simulate(seed=seed))
    catalog = discover([tmp_path])
    assert catalog.subjects("files") == ["sub-1_task-mi", "sub-2_task-mi"]
    assert [run.session for run in open_recording(catalog.find(None, "1")).runs] == ["a", "a", "b"]
    for name in ("sub-1_ses-a_task-mi", "1_ses-a"):
        assert [run.path.name[-9] for run in catalog.find("files", name).runs] == ["1", "2"]


def test_the_flag_gives_each_file_its_session(tmp_path):
    paths = [write_edf(tmp_path / f"{seed}.edf", simulate(seed=seed)) for seed in range(3)]
    found = gspviz_json("info", *paths, "--sessions", "mon,mon,tue")
    assert found["subjects"][0]["sessions"] == ["mon", "tue"]
    assert [run.session for run in open_files(*paths, sessions=(1, 1, 2)).runs] == ["1", "1", "2"]
    with pytest.raises(InputError, match="2 session names for 3 files"):
        open_files(*paths, sessions=(1, 2))
