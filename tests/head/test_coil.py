"""Coils against the closed form in a sphere and the integral along their wire."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tvb_ext_rhythms import datasets, head, stimuli
from tvb_ext_rhythms.head import Coil, Head
from tvb_ext_rhythms.head._induction import induced_field, own_field
from tvb_ext_rhythms.head._mesh import Mesh, unit
from tvb_ext_rhythms.head._placement import coil_field, placed_dipoles
from tvb_ext_rhythms.head._template import icosphere

PULSE = stimuli.Pulses(frequency=1, width=5)
CCD = "# a coil\n2\n# dipoles\n0.04 0 -0.005 0 0 0.03\n-0.04 0 -0.005 0 0 -0.03\n"


def error(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


def in_a_sphere(dipoles, points):
    """Return the field per A/µs, by Heller and van Hulsteyn's reading of Sarvas's formula."""
    coil, moments, inside = dipoles[None, :, :3] / 1e3, dipoles[None, :, 3:], points[:, None] / 1e3
    gap = coil - inside
    a, r = (np.linalg.norm(vector, axis=2, keepdims=True) for vector in (gap, coil))
    along = (gap * coil).sum(axis=2, keepdims=True) / a
    F = a * (r * a + a * along)
    slope = (a**2 / r + along + 2 * a + 2 * r) * coil - (a + 2 * r + along) * inside
    turning = (moments * slope).sum(axis=2, keepdims=True) * np.cross(inside, coil)
    return -0.1 * ((F * np.cross(inside, moments) - turning) / F**2).sum(axis=1)


@pytest.fixture(scope="module")
def spheres():
    sphere = icosphere(4)
    return [Mesh(radius * sphere.vertices, sphere.triangles) for radius in (80, 92)]


@pytest.fixture(scope="module")
def average():
    return head.fsaverage(tissues=3)


def test_our_coil_is_its_wire():
    points = np.random.default_rng(0).uniform([-80, -60, 12], [80, 60, 60], (40, 3))
    turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    out, ahead = (np.c_[np.cos(a), np.sin(a), 0 * a] for a in (turn, turn + np.pi / 2))
    expected = 0
    for side in (1, -1):
        for radius in np.linspace(26, 44, 9):
            distances = np.linalg.norm(
                points[:, None] - radius * out - [45 * side, 0, -6.5], axis=2
            )
            expected -= 0.1 * side * (1 / distances) @ ahead * radius * turn[1]
    assert error(own_field(Coil("Cz")._dipoles, points), expected) < 0.005


@settings(max_examples=4)
@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(-180, 180))
def test_field_matches_the_closed_form(spheres, x, y, angle):
    target = 92 * unit(np.array([x, y, 0.5]))
    dipoles = placed_dipoles(spheres[1], Coil(target, angle), target)
    for radius in (50, 75):
        points = radius * icosphere(2).vertices
        assert (
            error(induced_field(spheres[0], dipoles, points), in_a_sphere(dipoles, points)) < 0.02
        )


def test_a_measured_coil_gives_the_known_values(spheres, authors_data):
    authors_data("coils/MagVenture_Cool-B65.ccd")
    coil, top = Coil("Cz", model="MagVenture_Cool-B65"), np.array([0, 0, 92.0])
    points = top - np.outer([15, 20, 30], [0, 0, 1])
    field = induced_field(spheres[0], placed_dipoles(spheres[1], coil, top), points)
    np.testing.assert_allclose(np.linalg.norm(field, axis=1), [1.145, 0.881, 0.525], rtol=0.03)


@pytest.mark.parametrize(
    ("way", "angle", "front"),
    [
        ((0, 0, 1), 0, (0, 1, 0)),
        ((0, 0, 1), 90, (1, 0, 0)),
        ((-0.6, 0, 0.8), 90, (0.8, 0, 0.6)),
        ((0.6, 0, 0.8), 90, (-0.8, 0, 0.6)),
        ((-1, 0, 0), 0, (0, 1, 0)),
        ((0, -1, 0), 0, (0, 0, 1)),
    ],
)
def test_the_field_points_to_the_coils_front(spheres, way, angle, front):
    target = 70.0 * np.array([way])
    dipoles = placed_dipoles(spheres[1], Coil(target[0], angle), target[0])
    np.testing.assert_allclose(
        unit(induced_field(spheres[0], dipoles, target))[0], front, atol=0.05
    )


@pytest.mark.parametrize(
    ("position", "side"), [("C3", "l"), ("c4", "r"), ("lh.precentral", "l"), ((38, -22, 58), "r")]
)
def test_the_peak_is_in_the_sensorimotor_cortex(average, position, side):
    magnitude = np.linalg.norm(coil_field(average, Coil(position)), axis=1)
    peak = average.regions[average._atlases[0].groups[magnitude.argmax()]]
    assert peak in (f"{side}_precentral", f"{side}_postcentral")


def test_the_stimulus_follows_its_rule(average):
    network, coil = datasets.connectome("tvb68"), Coil("C3", intensity=-80)
    stimulus = pickle.loads(pickle.dumps(head.tms(coil, PULSE, gain=2, threshold=30)))
    weights = dict(zip(network.region_labels, stimulus.weights(network)[0], strict=True))
    magnitude = np.linalg.norm(coil_field(average, Coil("C3", intensity=1)), axis=1) * 80
    for index, name in enumerate(average.regions):
        own = average._atlases[0].groups == index
        excess = np.average((magnitude[own] - 30).clip(0), weights=average._cortex.areas[own])
        assert weights[name] == pytest.approx(2 * excess)
    assert weights["l_precentral"] > 0 == weights["r_precentral"]


def test_a_weak_coil_is_reported_but_a_sham_is_not():
    network = datasets.connectome("tvb68")
    assert not head.tms(Coil("C3", intensity=0), PULSE).weights(network).any()
    with pytest.warns(UserWarning, match="drives no region"):
        head.tms(Coil("C3", intensity=10), PULSE).weights(network)


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ("l_precentrl", "Did you mean 'l_precentral'"),
        ("C33", "neither an electrode nor a region"),
        ("Left-Thalamus", "not on the cortex"),
        ((128, 128, 200), "outside the scalp"),
    ],
)
def test_positions_that_cannot_be_reached(average, position, message):
    with pytest.raises(ValueError, match=message):
        coil_field(average, Coil(position))


def test_a_position_in_metres_is_reported(average):
    with pytest.warns(UserWarning, match="mm below the scalp"):
        coil_field(average, Coil((-0.038, -0.022, 0.058)))


def test_bad_arguments():
    with pytest.raises(TypeError, match="an electrode, a region or"):
        Coil((1, 2))
    with pytest.raises(ValueError, match="A/µs"):
        Coil("C3", intensity=7e7)
    with pytest.raises(ValueError, match="Did you mean 'figure_of_eight'"):
        Coil("C3", model="figure-of-eight")
    with pytest.raises(TypeError, match="must be a Coil"):
        head.tms({"C3": 1, "C4": -1}, PULSE)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_coil_file_is_read_once(tmp_path, encoding):
    path = tmp_path / "own.ccd"
    path.write_bytes((CCD + "\n").replace("\n", " \r\n").replace(" 0 ", "\t0 ").encode(encoding))
    coil = Coil("C3", model=path)
    path.unlink()
    assert coil._dipoles.tolist() == [[40, 0, -5, 0, 0, 0.03], [-40, 0, -5, 0, 0, -0.03]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(text, "not a whole") for text in ("", CCD[:-26], CCD[:-8], CCD.replace("0.03", "nan"))],
        (CCD.replace("0.04", "40"), "in metres"),
        (CCD.replace("-0.005", "0.05"), "reaches into the skull"),
    ],
)
def test_a_faulty_coil_file(sphere_parts, tmp_path, text, message):
    (tmp_path / "own.ccd").write_text(text)
    with pytest.raises(ValueError, match=message):
        coil_field(Head.from_surfaces(**sphere_parts(2)), Coil("top", model=tmp_path / "own.ccd"))
