"""Cards take the room that their content needs."""

import pytest

_ROOM_LEFT = """text => text.getBoundingClientRect().bottom
    - text.lastElementChild.getBoundingClientRect().bottom"""


def test_a_long_axis_title_stays_in_its_figure_in_presentation_mode(board):
    card = board.open("/?subject=S002&present=true").card("energy")
    title, figure = (card.locator(part).bounding_box() for part in (".g-ytitle", ".plot"))
    assert title["y"] >= figure["y"] - 0.5


@pytest.mark.parametrize(
    ("path", "panel"),
    [
        ("/signals?dataset=demo", "verdicts"),
        ("/decoders?subject=S002&decoders=fkt,csp", "subject-tests"),
        ("/import?subject=S002", "sessions"),
    ],
)
def test_a_card_with_little_to_say_is_short(board, path, panel):
    assert abs(board.open(path).card(panel).locator(".text").evaluate(_ROOM_LEFT)) < 40
