import numpy as np
import pytest

from gspviz.figures.base import theme


def test_side_by_side_from_graphs_to_classes(real):
    real.open("/compare?subject=S002")
    assert real.failures() == []
    curves = real.figure("eigenvalues")["data"]
    colours = [theme.graph_colour(name) for name in ("log", "l2", "correlation")]
    assert [curve["line"]["color"] for curve in curves] == colours
    assert curves[0]["y"][1] == pytest.approx(0.0690256, abs=1e-4)
    assert "{} of {}".format(*real.accuracy) in real.card("accuracy").inner_text()

    real.choose("versus", "Learned, log – Correlation")
    assert real.caption("pair-edges") == "0 in the first only, 1615 in the second, 401 in both"

    real.choose("differ", "Class")
    assert (real.params["differ"], "versus" in real.params) == ("graph-class", False)
    drawn = {curve["name"]: curve["line"]["color"] for curve in real.figure("wzc")["data"]}
    assert drawn == theme.class_colours(["left", "right"])
    assert real.failures() == []


def test_a_typed_item_that_fails_leaves_the_others(real):
    real.open("/compare?subject=S002&differ=any&item2=band%3Dmu")
    field = real.control("item3").locator("input")
    field.fill("graph=<i>")
    real.act(lambda: field.press("Enter"))
    assert real.params["item3"] == "graph=<i>"
    assert "graph cannot be '<i>'" in real.card("notices").inner_text()
    names = [curve["name"] for curve in real.figure("eigenvalues")["data"]]
    assert (names, real.failures()) == (["1: as in the sidebar", "2: band=mu"], [])


def test_a_click_on_the_grid_adopts_its_cell(real):
    real.open("/grid?subject=S002&grid-graphs=log,correlation")
    assert real.page.get_by_text("is an optimistic estimate").is_visible()
    text = "".join(layer["text"][2][4] for layer in real.figure("grid")["data"][:3])
    real.click_point("grid", 4, 2)
    assert (real.params["graph"], real.params["spectral-band"]) == ("correlation", "lf+hf")
    correct, tested = real.accuracy
    assert text == f"{100 * correct / tested:.1f}"


def test_a_subject_without_the_classes_fails_alone_in_the_grid(real):
    chosen = "grid=graphs-subjects&grid-graphs=log&grid-subjects=S002,S088"
    real.open(f"/grid?subject=S002&{chosen}")
    assert "1 of 2 cells scored, 1 failed" in real.caption("grid")
    reason = real.card("failures").locator("li").inner_text()
    assert reason.startswith("No score for (Learned, log; S088)")
    assert "'left'" in reason


def test_subjects_on_each_others_graphs(real):
    real.open("/subjects?subject=S002&graph=l2&classes=fists,feet&cohort=S001,S002,S088")
    np.testing.assert_array_equal(np.diag(real.figure("matrix")["data"][0]["z"]), 1)
    assert real.caption("matrix").startswith("Own graph smoothest for 3 of 3")
    assert real.caption("surrogates") == (
        "Smoother than shuffled for 3 of 3. "
        "Held out: the first run (2 subjects), the first of five folds (1 subject)"
    )
    real.click_point("eigenmaps", 0, 0)
    assert real.params["subject"] == "S088"
    assert real.caption("eigenmaps") == "No. 2, signs aligned to S088"
