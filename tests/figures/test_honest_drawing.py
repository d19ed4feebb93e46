"""What a figure shows is what its numbers say."""

import numpy as np

from gspviz.decoding.evaluation.scores import Scores
from gspviz.figures.base import theme
from gspviz.figures.decode.decoding import confusion_matrix
from gspviz.figures.explore.graph import edge_traces
from gspviz.signals.layout import standard_positions


def test_a_confusion_matrix_of_guesses_is_coloured_from_zero():
    truth = np.repeat([0, 1], [5, 4])
    decisions = np.array([-1.0, -1, -1, 1, 1, -1, -1, 1, 1])
    (cells,) = confusion_matrix(Scores(("a", "b"), "runs", np.arange(9), truth, decisions)).data
    assert (cells["zmin"], cells["zmax"]) == (0, 3)


def test_an_edge_goes_around_an_electrode_that_would_hide_it():
    positions = standard_positions(["C3", "Cz", "C4"])
    (edges,) = edge_traces(1 - np.eye(3), positions, theme.ACCENT)
    paths = np.column_stack([edges["x"], edges["y"]]).reshape(3, -1, 2)[:, :-1]
    np.testing.assert_allclose(paths[:, [0, -1]], positions[[[0, 1], [0, 2], [1, 2]]], atol=1e-6)
    np.testing.assert_allclose(paths[0, 8], positions[:2].mean(axis=0), atol=1e-6)
    assert np.linalg.norm(paths[1] - positions[1], axis=1).min() > 0.1
