"""The boundary element model against the closed form for three spheres, and against MNE."""

import time
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.polynomial import legendre

from tvb_ext_rhythms.head import Head, Montage, _bem
from tvb_ext_rhythms.head._mesh import unit
from tvb_ext_rhythms.head._template import icosphere

pytestmark = pytest.mark.usefixtures("empty_cache")
PAIR = {"right": 1.0, "left": -1.0}


def analytic_field(points, electrodes, montage, conductivities=(0.33, 0.008, 0.33)):
    """Return the field (V/m) of point electrodes on spheres of 80, 85 and 92 mm."""
    l = np.arange(1, 200)
    growing, decaying = np.ones(len(l)), np.zeros(len(l))
    for layer, step in enumerate([85 / 80, 92 / 85]):
        potential = growing + decaying
        slope = (l * growing - (l + 1) * decaying) * conductivities[layer]
        slope /= conductivities[layer + 1]
        growing = ((l + 1) * potential + slope) / (2 * l + 1) * step**l
        decaying = (l * potential - slope) / (2 * l + 1) / step ** (l + 1)
    weights = (2 * l + 1) / (4 * np.pi * 0.092 * conductivities[2])
    weights = np.append(0, weights / (l * growing - (l + 1) * decaying))

    def potential_at(at):
        series = weights[:, None] * (np.linalg.norm(at, axis=1) / 80) ** np.arange(200)[:, None]
        return sum(
            1e-3 * mA * legendre.legval(unit(at) @ unit(electrodes[name]), series, tensor=False)
            for name, mA in montage.items()
        )

    steps = 0.01 * np.eye(3)
    return np.transpose([potential_at(points - h) - potential_at(points + h) for h in steps]) / 2e-5


def error(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("grade", "depth", "limit"),
    [
        *[(3, depth, 0.16) for depth in (40, 70, 75)],
        *[(4, depth, 0.04) for depth in (40, 70, 75)],
        (4, 78, 0.06),
    ],
)
def test_field_matches_three_spheres(sphere_parts, grade, depth, limit):
    ball = Head.from_surfaces(**sphere_parts(grade, depth))
    exact = analytic_field(ball.vertices, ball.electrodes, PAIR)
    assert error(ball._conductor.field(ball._currents(PAIR)), exact) < limit
    assert error(ball.field(PAIR, "magnitude"), np.linalg.norm(exact, axis=1)) < limit
    assert error(ball.field(PAIR), -(exact * unit(ball.vertices)).sum(axis=1)) < 1.5 * limit


def test_opposite_electrodes_at_the_centre(sphere_parts):
    ball, montage = Head.from_surfaces(**sphere_parts(4, 1.0)), {"front": 1.12, "back": -1.12}
    exact = analytic_field(ball.vertices, ball.electrodes, montage)
    assert np.linalg.norm(exact, axis=1).mean() == pytest.approx(0.1568, rel=1e-3)
    assert ball.field(montage, "magnitude").mean() == pytest.approx(0.1568, rel=0.04)


@pytest.mark.parametrize("conductivities", [(0.33, 0.33, 0.33), (0.2, 0.02, 0.45)])
def test_other_conductivities(sphere_parts, conductivities):
    ball = Head.from_surfaces(**sphere_parts(3, 50), conductivities=conductivities)
    exact = analytic_field(ball.vertices, ball.electrodes, PAIR, conductivities)
    assert error(ball.field(PAIR, "magnitude"), np.linalg.norm(exact, axis=1)) < 0.06


def test_matches_mne_on_an_uneven_head(sphere_parts):
    parts = sphere_parts(3, 55)
    shape = np.array([[0.85, 0.1, 0], [0, 1.1, 0.05], [0, 0, 0.95]])
    for name in ("cortex", *_bem.SHELLS):
        parts[name] = (parts[name][0] @ shape, parts[name][1])
    parts["electrodes"] = {name: at @ shape for name, at in parts["electrodes"].items()}
    ours = Head.from_surfaces(**parts)

    ids = (FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD)
    surfaces = [
        {"rr": parts[name][0] / 1e3, "tris": parts[name][1], "id": code, "sigma": sigma}
        | {"np": 642, "ntri": 1280, "coord_frame": FIFF.FIFFV_COORD_MRI}
        for name, code, sigma in zip(_bem.SHELLS, ids, (0.33, 0.008, 0.33), strict=True)
    ]
    info = mne.create_info(list(ours.electrodes), 1000, "eeg")
    metres = {name: at / 1e3 for name, at in ours.electrodes.items()}
    with mne.use_log_level("error"):
        info.set_montage(mne.channels.make_dig_montage(metres, coord_frame="head"))
        sources = mne.setup_volume_source_space(
            pos={"rr": ours.vertices / 1e3, "nn": ours._cortex.normals}
        )
        forward = mne.make_forward_solution(
            info, None, sources, mne.make_bem_solution(surfaces[::-1])
        )
    theirs = Head.from_forward(forward, parts["regions"], ours._cortex.areas)

    assert error(ours.field(PAIR), theirs.field(PAIR)) < 0.03
    assert error(ours.regional_field(PAIR), theirs.regional_field(PAIR)) < 0.03
    assert error(ours.lead_field(), theirs.lead_field()) < 0.03


def test_solid_angles_add_up_inside_and_cancel_outside():
    surface = icosphere(3)
    points = unit(np.random.default_rng(0).normal(size=(20, 3)))
    for radius, total in [(0.2, 1), (0.98, 1), (1.01, 0), (3, 0)]:
        angles = _bem.solid_angles(surface, radius * points)
        np.testing.assert_allclose(angles.sum(axis=1), total, atol=1e-4)


def test_a_pad_is_the_mean_of_the_points_under_it(sphere_parts):
    ball = Head.from_surfaces(**sphere_parts(4))
    grid = [(x, -92.0, z) for x in range(-30, 31, 10) for z in range(-20, 21, 10)]
    points = {str(at): np.array(at) for at in grid}
    exact = analytic_field(
        ball.vertices, points | ball.electrodes, dict.fromkeys(points, 1 / 35) | {"front": -1}
    )
    wide, tall = (
        ball.field(Montage({"back": 1, "front": -1}, {"back": size}), "magnitude")
        for size in [(70, 50), (50, 70)]
    )
    expected = np.linalg.norm(exact, axis=1)
    assert error(wide, expected) < min(0.04, error(tall, expected))


class TestCache:
    @pytest.fixture
    def solve(self, sphere_parts, tmp_path, monkeypatch):
        monkeypatch.setenv("TVB_RHYTHMS_CACHE", str(tmp_path))
        return lambda **changes: Head.from_surfaces(**sphere_parts(2, 50), **changes).field(PAIR)

    def test_is_solved_once(self, solve, monkeypatch):
        first = solve()
        monkeypatch.setattr(_bem, "transfer", None)
        np.testing.assert_array_equal(solve(), first)

    def test_tells_heads_apart(self, solve):
        np.testing.assert_allclose(
            solve(conductivities=(0.66, 0.016, 0.66)), solve() / 2, rtol=1e-3, atol=1e-6
        )

    @pytest.mark.parametrize("kept", [0, 0.5])
    def test_a_damaged_file_is_replaced(self, solve, tmp_path, kept):
        first = solve()
        (file,) = tmp_path.rglob("*.npz")
        whole = file.read_bytes()
        file.write_bytes(whole[: int(kept * len(whole))])
        np.testing.assert_array_equal(solve(), first)
        assert file.stat().st_size == len(whole)

    def test_no_changed_byte_is_believed(self, solve, tmp_path):
        first = solve()
        (file,) = tmp_path.rglob("*.npz")
        whole = file.read_bytes()
        for place in [8, 70, 400, len(whole) // 2, *range(-170, 0, 23)]:
            damaged = bytearray(whole)
            damaged[place] ^= 0x55
            file.write_bytes(damaged)
            np.testing.assert_array_equal(solve(), first)

    def test_another_version_is_not_read(self, solve, tmp_path):
        first = solve()
        (file,) = tmp_path.rglob("*.npz")
        np.savez(file, version=2, contents=["transfer"], transfer=np.zeros((162, 162)))
        np.testing.assert_array_equal(solve(), first)

    def test_an_interruption_leaves_nothing(self, solve, tmp_path, monkeypatch):
        def interrupt(path, **arrays):
            path.write_bytes(b"half")
            raise KeyboardInterrupt

        monkeypatch.setattr(np, "savez", interrupt)
        with pytest.raises(KeyboardInterrupt):
            solve()
        assert not [path for path in tmp_path.rglob("*") if path.is_file()]

    def test_a_folder_that_cannot_be_written_only_warns(self, solve, tmp_path, monkeypatch):
        (tmp_path / "heads").write_text("a file in the way")
        with pytest.warns(UserWarning, match="TVB_RHYTHMS_CACHE"):
            first = solve()
        monkeypatch.setattr(_bem, "transfer", None)
        assert first.any()
        np.testing.assert_array_equal(solve(), first)


def test_of_several_that_ask_at_once_only_one_solves(sphere_parts, monkeypatch):
    shells, solved = Head.from_surfaces(**sphere_parts(2, 40))._conductor.surfaces, []

    def slow(*arguments):
        solved.append(arguments)
        time.sleep(0.3)
        return np.ones((2, 2), np.float32)

    monkeypatch.setattr(_bem, "transfer", slow)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(_bem.cached_transfer, [shells] * 3, [np.full(3, 0.123)] * 3))
    assert len(solved) == 1
    np.testing.assert_array_equal(results, np.ones((3, 2, 2)))
