import csv

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from gspviz.signals import layout


@pytest.mark.parametrize(
    ("raw", "name"),
    [
        *[("FP1", "Fp1"), ("Fc5.", "FC5"), ("Cz..", "Cz"), ("EEG C3-REF", "C3"), ("fp1-le", "Fp1")],
        *[("EEG-Cz", "Cz"), ("C3-A2", "C3"), ("T3", "T7"), ("t6", "P8"), (" cfc3 ", "CFC3")],
        *[("FCC3H", "FCC3h"), ("Fp1-F7", None), ("EEG Fpz-Cz", None), ("A1", None), ("M2", None)],
        *[("EOG", None), ("Status", None), ("EEG 001", None), ("C11", None), ("", None)],
    ],
)
def test_names(raw, name):
    assert layout.standard_name(raw) == name


def test_amplifier_sockets_are_not_electrodes():
    sockets = [f"{bank}{number}" for bank in "ABCDEF" for number in range(1, 33)]
    assert set(layout.standard_names(sockets)) == {None}
    assert np.isnan(layout.standard_positions(sockets)).all()
    assert layout.standard_names(["A1", "C3", "F10"]) == [None, "C3", "F10"]


@given(st.text())
def test_a_standard_name_is_its_own(raw):
    name = layout.standard_name(raw)
    assert name is None or layout.standard_name(name) == name


def test_ten_ten_positions_follow_their_definition():
    positions = layout.standard_positions(["Cz", "T3", "C4", "Fpz", "Oz", "Iz", "ECG"])
    expected = [(0, 0), (-0.8, 0), (0.4, 0), (0, 0.8), (0, -0.8), (0, -1), (np.nan, np.nan)]
    assert_allclose(positions, expected, atol=1e-3)
    left, right = layout.standard_positions(["FC5", "FC6"])
    assert_allclose(left * [-1, 1], right, atol=1e-6)


def test_the_berlin_cap_is_never_mixed_with_another():
    positions = layout.standard_positions(layout.IVA_CHANNELS)
    assert_allclose(positions, layout.iva_positions(layout.IVA_CHANNELS))
    assert pdist(positions).min() > 0.05
    assert np.isnan(layout.iva_positions(["EOG", "FCC3h"])).all()


def test_iva_layout_is_that_of_the_real_files(real_data):
    with (real_data / "iva" / "positions.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert tuple(row[0] for row in rows) == layout.IVA_CHANNELS
    real = np.array([row[1:] for row in rows], dtype=float)
    assert_allclose(layout.iva_positions(layout.IVA_CHANNELS), real, atol=1e-12)


def test_projection_is_mnes():
    xyz = layout.iva_directions(layout.IVA_CHANNELS)
    expected = mne.transforms._pol_to_cart(mne.transforms._cart_to_sph(xyz)[:, :0:-1])
    assert_allclose(layout.project(0.09 * xyz), expected / (np.pi / 2), atol=1e-7)


@given(st.floats(-1.3, 1.3), st.floats(-1.3, 1.3))
def test_to_sphere_inverts_the_projection(x, y):
    xyz = layout.to_sphere(np.array([[x, y]]))
    assert np.linalg.norm(xyz) == pytest.approx(1)
    assert_allclose(layout.project(xyz), [[x, y]], atol=1e-9)
