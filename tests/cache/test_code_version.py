import pytest

from gspviz.cache import code_version


@pytest.mark.parametrize("name", ["top.py", "a/b/c/deep.py", "a/figures.toml"])
def test_an_edit_or_a_move_at_any_depth_changes_the_digest(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("x = 1")
    first = code_version.source_digest(tmp_path)
    assert code_version.source_digest(tmp_path) == first
    path.write_text("x = 2")
    edited = code_version.source_digest(tmp_path)
    path.rename(path.with_stem("moved"))
    assert len({first, edited, code_version.source_digest(tmp_path)}) == 3


@pytest.mark.parametrize("library", ["scipy", "numpy", "mne", "networkx", "pyxdf"])
def test_another_version_of_a_library_that_computes_changes_it(library, monkeypatch):
    installed = code_version.metadata.version
    monkeypatch.setattr(
        code_version.metadata, "version", lambda name: "0" if name == library else installed(name)
    )
    other = code_version.code_version.__wrapped__()
    monkeypatch.undo()
    assert other != code_version.code_version.__wrapped__()
