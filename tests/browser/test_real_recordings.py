"""The pages show the values that are known of real recordings."""

import json

import pytest


def test_the_overview_and_the_comparison_meet_the_reference(real, real_data):
    graphs = json.loads((real_data / "reference.json").read_text())["S002"]["graphs"]
    assert real.open("/?subject=S002").accuracy == (40, 45)
    assert real.failures() == []
    assert not real.page.locator(".simulated").is_visible()
    real.choose("graph", "Correlation")
    assert real.accuracy[0] == pytest.approx(graphs["correlation"]["fkt_correct"]["lf"], abs=1)

    real.open("/compare?subject=S002").choose("versus", "Learned, log – Correlation")
    assert real.figure("eigenvalues")["data"][0]["y"][1] == pytest.approx(0.0690256, abs=1e-4)
    assert real.caption("pair-edges") == "0 in the first only, 1615 in the second, 401 in both"


def test_the_noisy_electrode_of_s021_stands_apart(real):
    assert "Judged bad: C5" in real.open("/graph?subject=S021").caption("noisy")


def test_the_leakage_lesson_makes_its_point(real):
    real.open("/learn-leakage?subject=S002")
    numbers = real.page.locator(".live b").all_inner_texts()
    leaky, honest, chance = (int(text.rstrip("%")) for text in numbers)
    assert leaky > chance + 15 and abs(honest - chance) <= 6
