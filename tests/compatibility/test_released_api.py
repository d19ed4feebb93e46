"""The released Python names, and what they computed. A failure here is a fault in gspviz."""

from operator import attrgetter

import pytest
from sklearn.base import is_classifier

import gspviz
from tests.compatibility import results
from tests.compatibility.surfaces import assert_holds, parameters, released

API, PREDICTIONS = released("api"), released("predictions")


def test_names_are_still_exported():
    assert set(API["names"]) <= set(gspviz.__all__)
    assert all(hasattr(gspviz, name) for name in API["names"])
    assert issubclass(gspviz.InputError, ValueError)


@pytest.mark.parametrize("name", API["signatures"])
def test_a_released_call_still_binds(name):
    then, now = API["signatures"][name], parameters(attrgetter(name)(gspviz))
    by_name = {p["name"]: p for p in now}
    for position, old in enumerate(then):
        if old["kind"].startswith("VAR_"):
            assert old["kind"] in [p["kind"] for p in now]
            continue
        new = by_name[old["name"]]
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        assert old["kind"] == "KEYWORD_ONLY" or now[position] is new
        assert "default" not in old or new["default"] == old["default"]
    for added in by_name.keys() - {p["name"] for p in then}:
        assert "default" in by_name[added] or by_name[added]["kind"].startswith("VAR_"), added


def test_settings_keep_their_defaults_and_values():
    assert_holds(gspviz.Settings().model_dump(mode="json"), API["defaults"])
    for name, values in API["values"].items():
        for value in values:
            assert getattr(gspviz.Settings(**{name: value}), name) == value
    with pytest.raises(gspviz.InputError):
        gspviz.Settings(graph="no such graph")


def test_an_analysis_keeps_its_properties(lab):
    analysis = gspviz.analyse(lab, subject="bob").replace(subject="ann")
    assert isinstance(analysis, gspviz.Analysis)
    assert not [name for name in API["properties"] if callable(getattr(analysis, name))]
    assert_holds(results.arrays(analysis), PREDICTIONS["arrays"])
    low, high = analysis.interval
    assert 0 <= low <= analysis.accuracy <= high <= 1


@pytest.mark.parametrize(
    "case",
    PREDICTIONS["cases"],
    ids=lambda case: ",".join(f"{name}={value}" for name, value in case["settings"].items()),
)
def test_settings_give_the_released_predictions(case, lab):
    analysis = gspviz.analyse(lab if case["data"] == "lab" else "demo", **case["settings"])
    assert_holds(results.scores(analysis), case["scores"])


@pytest.mark.parametrize("name", PREDICTIONS["estimators"])
def test_an_estimator_gives_the_released_predictions(name, lab):
    assert is_classifier(getattr(gspviz, name)())
    now = results.estimator(name, gspviz.analyse(lab, subject="ann"))
    assert_holds(now, PREDICTIONS["estimators"][name])


@pytest.mark.parametrize(("page", "panels"), released("pages")["figures"].items())
def test_figures_keep_their_names(page, panels, lab):
    analysis = gspviz.analyse(lab, subject="ann")
    assert set(panels) <= set(analysis.figures(page))


def test_an_analysis_still_draws_and_saves(lab, tmp_path):
    analysis = gspviz.analyse(lab, subject="ann")
    assert analysis.figure("spectrum", "wzc", eigenmap=5).data
    analysis.save_graph(tmp_path / "graph.npz")
    _, shapes = results.graph_file(tmp_path / "graph.npz")
    assert_holds(shapes, released("commands")["graph_files"][".npz"])
