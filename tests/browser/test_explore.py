import json
import shutil
from functools import partial

import numpy as np
import pytest

import gspviz
from gspviz.datasets.formats.registry import DATASETS
from tests.cli.commands import gspviz_json


def assert_shows(dashboard, path, **settings):
    flags = [
        word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", value)
    ]
    printed, analysis = gspviz_json("evaluate", path, *flags), gspviz.analyse(path, **settings)
    assert dashboard.accuracy == (printed["n_correct"], printed["n_test"])
    assert f"{printed['accuracy']:.1%}" in dashboard.card("accuracy").inner_text()
    np.testing.assert_allclose(
        dashboard.figure("spectrum")["data"][0]["y"], analysis.eigenvalues, atol=1e-9
    )
    energy = dashboard.figure("energy")["data"][0]["y"]
    np.testing.assert_allclose(energy, 100 * np.cumsum(analysis.energy), atol=1e-6)


def test_subject_graph_and_band_change_the_plots_and_the_accuracy(real, real_data):
    path = real_data / "physionet"
    assert_shows(real.open(), path, subject="S001")
    assert_shows(real.choose("subject", "S002"), path, subject="S002")
    assert_shows(real.choose("graph", "Correlation"), path, subject="S002", graph="correlation")
    last = {"subject": "S002", "graph": "correlation", "spectral_band": "mf"}
    assert_shows(real.choose("spectral-band", "MF"), path, **last)
    assert not real.control("density").is_visible()
    assert not real.page.locator(".simulated").is_visible()

    real.page.reload()
    assert_shows(real.ready(), path, **last)
    assert_shows(real.act(real.page.go_back), path, subject="S002", graph="correlation")
    real.act(real.page.go_back)
    assert real.control("graph").locator("input").first.input_value() == "Learned, log"
    assert real.params == {"dataset": "physionet", "subject": "S002"}


def test_with_no_data_it_opens_on_the_demo(demo):
    assert_shows(demo.open(), "demo", subject="sim1")
    assert demo.page.locator(".simulated").is_visible()
    demo.choose("subject", "sim3").choose("graph", "Learned, l2").choose("spectral-band", "AF")
    assert_shows(demo, "demo", subject="sim3", graph="l2", spectral_band="af")


def test_sliders_lists_and_switches_reach_the_url(real):
    real.open("/graph")
    real.act(lambda: real.control("band").get_by_role("slider").last.press("ArrowLeft"))
    real.act(lambda: real.control("density").get_by_role("slider").press("End"))
    assert "density 1.00" in real.caption("head")
    real.choose("classes", "rest").choose("reference", "Common average").choose("exclude", "Iz")
    real.act(lambda: real.control("shuffle-labels").locator("input").fill("0"))
    expected = {
        "band": "8,29",
        "density": "1",
        "classes": "left,right,rest",
        "reference": "average",
    }
    assert real.params.items() >= (expected | {"exclude": "Iz", "shuffle-labels": "0"}).items()
    assert "shuffled" in real.page.locator("#accuracy").inner_text()
    real.choose("dataset", DATASETS["demo"])
    assert not {"classes", "exclude"} & set(real.params)
    assert real.page.locator("#notices").inner_text().count("\n") == 0


def test_eigenmaps_are_picked_by_key_and_click_and_a_band_by_dragging(real, real_data):
    analysis = gspviz.analyse(real_data / "physionet/S001")
    real.open("/spectrum").click_point("wzc", 9, analysis.wzc[8])
    assert real.params["eigenmap"] == "9"
    real.drag("eigenvalues", (11.5, 0.7), (30.5, 0.7))
    assert real.params["spectral-band"] == "12-30"
    assert real.accuracy[0] == round(45 * analysis.replace(spectral_band="12-30").accuracy)
    shade = real.figure("energy")["layout"]["shapes"][0]
    assert (shade["x0"], shade["x1"]) == (11.5, 30.5)
    real.go("Eigenmaps").act(lambda: real.page.keyboard.press("ArrowRight"))
    assert f"No. 10: λ {analysis.eigenvalues[9]:.4f}" in real.caption("eigenmap")
    centres = real.figure("gallery")["data"][3]
    real.click_point("gallery", centres["x"][24], centres["y"][24])
    assert f"WZC {analysis.wzc[24]:.4g}, energy {analysis.energy[24]:.1%}" in real.caption(
        "eigenmap"
    )


def test_a_click_on_the_head_leaves_a_channel_out_and_takes_it_back(real, real_data):
    analysis = gspviz.analyse(real_data / "physionet/S021")
    c5 = analysis.positions[analysis.channels.index("C5")]
    assert "Standing apart: C5" in real.open("/graph?subject=S021").caption("noisy")
    real.click_point("head", *c5)
    expected = analysis.replace(exclude=["C5"]).adjacency
    np.testing.assert_allclose(real.figure("matrix")["data"][0]["z"], expected, atol=1e-6)
    real.page.mouse.move(0, 0)
    real.page.wait_for_timeout(400)  # or Plotly takes the next click for a double one
    assert "exclude" not in real.click_point("head", *c5).params


def test_the_decoding_page_counts_the_errors_that_evaluate_prints(real, real_data):
    printed = gspviz_json("evaluate", real_data / "physionet/S001")
    wrong = np.not_equal(printed["predictions"], printed["truth"])
    real.open("/decoding?fold=2")
    assert len(real.figure("plane")["data"][-1]["x"]) == wrong[15:30].sum() > 0
    assert np.trace(real.figure("confusion")["data"][0]["z"]) == printed["n_correct"]
    difference = real.figure("filters")["data"][2]
    top = difference["x"][np.argsort(-difference["y"])[:6]]
    assert real.figure("eigenmaps")["data"][-1]["text"] == [str(index) for index in top]


def test_bad_urls_fall_back_and_bad_settings_are_explained(real):
    real.open("/nowhere?graph=<b>x</b>&subject=S999&band=30,8&classes=up")
    notices = real.page.locator("#notices").inner_text()
    assert all(word in notices for word in ("nowhere", "<b>x</b>", "S999", "smaller number", "up"))
    assert (real.accuracy[1], real.failures()) == (45, [])
    assert "Nyquist" in real.open("/?band=8,90").failures()[0]
    real.act(
        lambda: (
            real.control("band")
            .locator(".mantine-RangeSlider-trackContainer")
            .click(position={"x": 150, "y": 5})
        )
    )
    assert real.failures() == []
    assert "is empty" in real.open("/?spectral-band=1").failures()[0]
    assert real.choose("spectral-band", "LF").failures() == []


_TAP = """track => {
    const {x, y, width} = track.getBoundingClientRect();
    for (const type of ["pointerdown", "mousedown", "pointerup", "mouseup"]) {
        const place = {clientX: x + 0.8 * width, clientY: y + 5};
        track.dispatchEvent(new PointerEvent(type, {bubbles: true, cancelable: true, ...place}));
    }
}"""


def test_a_costly_slider_acts_once_it_is_let_go_and_on_the_briefest_tap(real):
    thumb = real.open().control("band").get_by_role("slider").last
    thumb.hover()
    box, views = thumb.bounding_box(), len(real.requests)
    real.page.mouse.down()
    real.page.mouse.move(box["x"] + 40, box["y"] + 5, steps=5)
    real.page.wait_for_function(
        "thumb => Number(thumb.ariaValueNow) > 35", arg=thumb.element_handle()
    )
    real.page.wait_for_timeout(200)
    assert ("band" in real.params, len(real.requests)) == (False, views)
    real.act(real.page.mouse.up)
    assert real.params["band"] == f"8,{thumb.get_attribute('aria-valuenow')}"
    for name in ("band", "density"):
        track = real.control(name).locator("[class*=Slider-trackContainer]")
        real.act(partial(track.evaluate, _TAP))
        assert real.params[name].endswith(
            track.get_by_role("slider").last.get_attribute("aria-valuenow")
        )


def test_an_unreadable_file_hides_no_other(serve, visit, real_data, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/S001R04.edf").write_bytes(b"not EEG" * 999)
    shutil.copyfile(real_data / "physionet/S002/S002R04.edf", tmp_path / "data/S002R04.edf")
    url = serve()
    dashboard = visit(url).open()
    assert (dashboard.params["subject"], dashboard.accuracy[1]) == ("S002", 15)
    assert "S001R04.edf" in dashboard.choose("subject", "S001").failures()[0]


def test_a_late_reply_never_overwrites_a_newer_one(real):
    held = []
    real.open("/?subject=S002")
    first = real.accuracy
    real.page.route("**/api/view", lambda route: held.append(route), times=1)
    real.control("spectral-band").get_by_text("MF", exact=True).click()
    real.page.wait_for_selector(".card.stale .js-plotly-plot")
    newer = real.choose("spectral-band", "AF").accuracy
    assert "mf" in json.loads(held[0].request.post_data)["query"]
    held[0].continue_()
    real.page.wait_for_timeout(500)
    assert real.accuracy == newer != first


def test_long_work_shows_progress_and_can_be_cancelled(demo):
    demo.open("/?subject=sim1")
    demo.page.goto(demo.url + "/?subject=sim1&validation=loo")
    demo.page.get_by_text("Validating").wait_for()
    demo.page.get_by_role("button", name="Cancel").click()
    assert demo.page.get_by_role("button", name="Resume").is_visible()
    assert demo.choose("validation", "Automatic").accuracy[1] < 280


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_figures_follow_the_theme_without_a_request(visit, real_url, theme):
    dashboard = visit(real_url, theme=theme).open()
    colours = [dashboard.figure("spectrum")["layout"]["template"]["layout"]["paper_bgcolor"]]
    count = sum("/api/" in url for url in dashboard.requests)
    dashboard.page.get_by_role("button", name="Light or dark theme").click()
    dashboard.page.wait_for_selector(".card[data-drawing]", state="detached")
    colours.append(dashboard.figure("spectrum")["layout"]["template"]["layout"]["paper_bgcolor"])
    assert colours[:: 1 if theme == "light" else -1] == ["#ffffff", "#1a1f29"]
    assert sum("/api/" in url for url in dashboard.requests) == count
