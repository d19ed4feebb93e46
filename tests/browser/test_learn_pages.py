import re

import numpy as np
import pytest

from gspviz.dashboard.pages.learn.course import PAGES

_MISFITS = """() => {
    const tabs = new Set([...document.querySelectorAll(".tabs a")].map((tab) => tab.offsetTop));
    const boxes = [document.documentElement, ...document.querySelectorAll(".card .text")];
    const scrolling = boxes.filter(
        (box) => box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1);
    return [...scrolling.map((box) => box.className || "page"), ...(tabs.size > 1 ? ["tabs"] : [])];
}"""


def numbers(dashboard):
    return dashboard.page.locator(".live b").all_inner_texts()


def test_a_clicker_walks_the_course_and_each_lesson_fits_the_projector(real):
    real.open("/learn?subject=S002&present=true")
    real.control("eigenmap").get_by_role("slider").focus()
    for number, lesson in enumerate(PAGES):
        if number:
            real.act(lambda: real.page.keyboard.press("PageDown"))
        real.page.wait_for_selector(f"[data-page={lesson.name}] .equation svg")
        assert real.page.locator(".equation [data-mml-node=merror]").count() == 0
        assert real.failures() == []
        assert real.page.evaluate(_MISFITS) == [], lesson.name
    assert "eigenmap" not in real.params  # the focused slider did not take the key
    leaky, honest, chance = (int(text.rstrip("%")) for text in numbers(real))
    assert leaky > chance + 15 and abs(honest - chance) <= 6

    real.page.keyboard.press("PageDown")  # there is no ninth
    real.act(lambda: real.page.keyboard.press("PageUp"))
    assert "/learn-slepians?" in real.page.url
    real.act(real.page.locator("a[rel=prev]").click)
    assert "/learn-fkt?" in real.page.url and real.params["present"] == "true"


def test_the_slider_moves_the_numbers_and_the_explorer_shows_the_same_graph(real):
    real.open("/learn-graph?subject=S002&graph=plv")
    real.control("edge-density").get_by_role("slider").focus()
    real.act(lambda: real.page.keyboard.press("ArrowRight"))
    edges = int(numbers(real)[1])
    assert edges == pytest.approx(0.11 * 64 * 63 / 2, abs=1)
    assert real.page.evaluate(_MISFITS) == []
    real.act(real.page.locator("a.explore").click)
    assert re.search(r"/graph\?", real.page.url) and real.params["density"] == "0.11"
    assert np.count_nonzero(real.figure("matrix")["data"][0]["z"]) == 2 * edges


def test_illustrations_are_not_labelled_as_the_subjects_data(demo):
    demo.open("/learn?subject=sim5&present=true")
    for width in (1280, 1024):  # the header's label leaves room for its buttons
        demo.page.set_viewport_size({"width": width, "height": 720})
        assert demo.page.locator(".top").evaluate("top => top.scrollWidth <= top.clientWidth")
    label = "caption => getComputedStyle(caption, '::before').content"
    assert "Simulated" in demo.card("head").locator(".caption").evaluate(label)
    for panel in ("ring", "unrolled"):
        assert demo.card(panel).locator(".caption").evaluate(label) == "none"
        assert demo.caption(panel).startswith("Illustration")
