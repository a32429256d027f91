"""Finite volumes against closed forms and boundary elements, and the files that they start from."""

import pickle
from functools import partial
from itertools import permutations

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy import sparse

from tvb_ext_rhythms.head import (
    Head,
    Montage,
    _segmentation,
    _tissues,
    _volume,
    find_montage,
    fsaverage,
)
from tvb_ext_rhythms.head._mesh import Mesh, unit
from tvb_ext_rhythms.head._template import icosphere
from tvb_ext_rhythms.head._tissue_files import read_tissues

pytestmark = pytest.mark.usefixtures("empty_cache")
RADII = np.array([75, 78, 80, 85, 92])  # of white matter, grey matter, fluid, skull and scalp
SIGMA = np.array([0.15, 0.33, 1.79, 0.008, 0.33])
ORDERS = np.arange(1, 400)
WAYS = {"back": (0, -1, 0), "side": (0.8, 0, 0.6), "front": (0.1, 0.9, 0.4), "top": (0, 0, 1)}
PAIR = Montage({"back": 1, "side": -1})


def error(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


def series(radius):
    """Return the Legendre series of the potential (V) at a radius, for 1 mA at the surface."""
    l, layer = ORDERS, np.searchsorted(RADII, radius)
    growing, decaying, inner = np.ones(len(l)), np.zeros(len(l)), RADII[0]
    for k, outer in enumerate(RADII):
        if k == layer:
            here = growing * (radius / inner) ** l + (k > 0) * decaying * (inner / radius) ** (
                (k > 0) * (l + 1)
            )
        growing, decaying = growing * (outer / inner) ** l, decaying * (inner / outer) ** (l + 1)
        potential, current = growing + decaying, SIGMA[k] * (l * growing - (l + 1) * decaying)
        slope, inner = current / SIGMA[min(k + 1, 4)], outer
        growing, decaying = ((l + 1) * potential + slope, l * potential - slope) / (2 * l + 1)
    return np.append(0, here / current * (2 * l + 1) / (4 * np.pi * RADII[-1]))


def exact_field(points, ways, currents):
    """Return the field (V/m) just outside a sphere of points, of currents (mA) at the surface."""
    radius, up = np.linalg.norm(points[0]) + 1e-3, unit(points)
    cosines, step = up @ ways.T, 1e-4
    radial = legendre.legval(cosines, (series(radius + step) - series(radius))[:120]) / step
    along = legendre.legval(cosines, legendre.legder(series(radius)[:120])) / radius
    return -1e3 * (((radial - along * cosines) @ currents)[:, None] * up + along * currents @ ways)


def ball(radii, depths, shape=None):
    """Return the shells of a round head, or of one pulled out of `shape`."""
    shape = np.eye(3) if shape is None else shape
    sphere, sheet = icosphere(3), icosphere(2)
    shells = [(radius * sphere.vertices @ shape, sphere.triangles) for radius in radii[2:]]
    vertices = np.vstack([depth * sheet.vertices for depth in depths]) @ shape
    triangles = np.vstack([sheet.triangles + 162 * k for k in range(len(depths))])
    return Head.from_surfaces(
        **dict(zip(("inner_skull", "outer_skull", "scalp"), shells, strict=True)),
        cortex=(vertices, triangles),
        regions=[f"{'we'[int(x > 0)]}{'sn'[int(y > 0)]}" for x, y, _ in vertices],
        electrodes={name: radii[-1] * unit(np.array(way)) @ shape for name, way in WAYS.items()},
    )


def simnibs_labels(radii):
    """Return nested spheres in SimNIBS's numbers, and their affine."""
    line = np.arange(-radii[-1] - 3, radii[-1] + 3) + 0.3
    distances = np.sqrt(line[:, None, None] ** 2 + line[:, None] ** 2 + line**2)
    affine = np.eye(4)
    affine[:3, 3] = line[0]
    return ((np.searchsorted(radii, distances) + 1) % 6).astype(np.uint8), affine


def save(path, values, affine):
    nibabel.save(nibabel.Nifti1Image(values, affine), path)
    return path


@pytest.fixture(scope="module")
def spheres(tmp_path_factory):
    path = save(tmp_path_factory.mktemp("spheres") / "labels.nii", *simnibs_labels(RADII))
    return _tissues.own_tissues(ball(RADII, (40, 70, 75))._conductor, path)


SMALL = np.array([26, 29, 31, 35, 40])


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    return save(tmp_path_factory.mktemp("small") / "labels.nii.gz", *simnibs_labels(SMALL))


@pytest.fixture(scope="module")
def small_head():
    return ball(SMALL, [26])


@pytest.fixture(scope="module")
def small(small_head, small_file):
    return _tissues.own_tissues(small_head._conductor, small_file)


@pytest.mark.parametrize(("layer", "depth"), [(0, 40), (1, 10), (2, 5)])
def test_field_matches_five_spheres(spheres, layer, depth):
    rows = slice(162 * layer, 162 * (layer + 1))
    points = spheres.shells.cortex.positions[rows]
    exact = exact_field(points, np.array([WAYS["back"], WAYS["side"]]), np.array([1, -1]))
    if depth > 5:  # in white matter, where the solver gives the field of grey matter set into it
        exact += (SIGMA[0] / SIGMA[1] - 1) * (exact * unit(points)).sum(1)[:, None] * unit(points)
    found = error(spheres.field(PAIR)[rows], exact)
    print(f"{depth} mm below the skull: {found:.1%}")
    assert found < 0.05


def test_pads_are_equipotential(spheres):
    """Solve for the currents in 5 mm patches that put each pad's metal at one potential."""
    montage = Montage({"front": 1, "side": -1}, size=(70, 50))
    ways = []
    for centre in (unit(np.array(WAYS[name])) for name in montage):
        across = unit(np.cross([0, 0, 1], centre))
        grid = np.mgrid[-32.5:35:5, -22.5:25:5].reshape(2, -1).T
        ways.append(unit(92 * centre + grid @ [across, np.cross(centre, across)]))
    ways, belongs = np.vstack(ways), np.repeat(np.eye(2), 140, axis=0)
    rim = legendre.legvander(np.cos(np.sqrt(25 / np.pi) / 92), 400)[0]  # of a round patch
    blur = np.append(1, (rim[:-2] - rim[2:]) / (2 * ORDERS + 1) / (1 - rim[1]))
    resistance = legendre.legval(ways @ ways.T, series(92) * blur**2)
    resistance += np.eye(280) * 3 / (0.33 * 25)  # 3 mm of sponge
    system = np.block([[resistance, -belongs], [belongs.T, np.zeros((2, 2))]])
    currents = np.linalg.solve(system, np.append(np.zeros(280), [1, -1]))[:280]

    points, ours = spheres.shells.cortex.positions[324:], spheres.field(montage)[324:]
    equipotential, even = (
        error(ours, exact_field(points, ways, shares))
        for shares in (currents, belongs @ [1, -1] / 140)
    )
    print(f"Pads: {equipotential:.1%} from equipotential ones, {even:.1%} from even ones")
    assert equipotential < 0.05 < even


def test_three_tissues_match_boundary_elements_on_an_uneven_head():
    shape = np.array([[0.85, 0.1, 0], [0, 1.1, 0.05], [0, 0, 0.95]])
    shells = ball([0, 0, 45, 50, 57], [34], shape)._conductor
    voxels = partial(_segmentation.nested, shells.surfaces[::-1])
    three = _tissues.Tissues(shells, "uneven", voxels, _tissues.CONDUCTIVITIES | {"csf": 0.33})
    ours = three.inward_field(PAIR)
    theirs = shells.inward_field(np.array([1e-3, -1e-3]) @ shells.contacts(PAIR.sizes))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.99
    assert ours @ theirs / (theirs @ theirs) == pytest.approx(1, abs=0.07)


def test_surfaces_are_filled_to_their_volume():
    sphere = icosphere(3)
    surfaces = [
        Mesh(radius * sphere.vertices * [1, 0.7, 1.2], sphere.triangles) for radius in (30, 18)
    ]
    voxels = _segmentation.nested(surfaces)
    for code, surface in enumerate(surfaces, 1):
        volume = np.linalg.det(surface.corners).sum() / 6
        assert (voxels.labels >= code).sum() == pytest.approx(volume, rel=0.01)
    centre = np.argwhere(voxels.labels).mean(axis=0) + voxels.origin
    np.testing.assert_allclose(centre, 0, atol=0.02)


@settings(max_examples=5)
@given(st.lists(st.floats(-2, 2), min_size=2, max_size=2))
def test_fields_of_points_add(small, currents):
    a, b = currents
    both = small.field(Montage({"back": a + b, "side": -a, "top": -b}))
    parts = a * small.field(PAIR) + b * small.field(Montage({"top": -1, "back": 1}))
    np.testing.assert_allclose(both, parts, atol=1e-3 * np.abs(parts).max() + 1e-30)


@pytest.mark.parametrize("n_sums", [1, 5])
def test_sensitivities_are_the_fields_of_pairs(small, n_sums):
    weights = np.random.default_rng(0).normal(size=(n_sums, 162))
    each = small.sensitivities(sparse.csr_array(weights), dict.fromkeys(WAYS))
    np.testing.assert_allclose(each[0] - each[1], weights @ small.inward_field(PAIR), rtol=1e-3)


def test_the_search_finds_the_best_pair(small_head, small_file):
    own = small_head.with_tissues(small_file)

    def drive(pair):
        return own.regional_field({pair[0]: 1, pair[1]: -1}).sel(region="en").item()

    anode, cathode = max(permutations(WAYS, 2), key=drive)
    assert dict(find_montage("en", max_total=1, head=own)) == pytest.approx({anode: 1, cathode: -1})


@pytest.mark.parametrize("size", [None, (20, 15)])
def test_the_search_keeps_to_its_limit_elsewhere(small_head, small_file, size):
    own = small_head.with_tissues(small_file)
    field = own.regional_field(find_montage("en", size=size, max_elsewhere=0.01, head=own))
    assert field.sel(region="en") > 0.01
    assert 0.009 < abs(field.drop_sel(region="en")).max() < 0.01001


def test_twice_the_conductivities_halve_the_field(small, small_file):
    doubled = {name: 2 * value for name, value in small.conductivities.items()}
    pads = Montage(PAIR, size=(30, 20))
    expected = small.field(pads) / 2
    assert (
        error(_tissues.own_tissues(small.shells, small_file, doubled).field(pads), expected) < 1e-3
    )


def test_a_solution_serves_other_processes_strengths_and_orders(small, monkeypatch):
    first = small.field(PAIR)
    monkeypatch.setattr(_volume.Volume, "potentials", None)
    again = pickle.loads(pickle.dumps(small)).field(Montage({"side": 2, "back": -2}))
    np.testing.assert_array_equal(again, -2 * first)
    assert not small.field(Montage({"back": 0, "top": 0})).any()


def test_a_solution_that_fails_is_not_used(small, monkeypatch):
    monkeypatch.setattr(_volume, "_MOST_ITERATIONS", 2)
    with pytest.raises(RuntimeError, match="did not converge"):
        small.field(Montage({"front": 1, "top": -0.3, "side": -0.7}))


def test_a_segmentation_keeps_the_conductivities_that_were_set(small_head, small_file):
    first = small_head.with_tissues(small_file, {"skull": 0.016})
    found = first.with_tissues(small_file, {"csf": 1.5})._tissues.conductivities
    assert found == _tissues.CONDUCTIVITIES | {"skull": 0.016, "csf": 1.5}
    shells = fsaverage(tissues=3, conductivities={"skull": 0.016})
    assert shells._tissue_conductivities() == _tissues.CONDUCTIVITIES | {"skull": 0.016}


def test_overlapping_pads_are_refused(small):
    with pytest.raises(ValueError, match="overlap"):
        small.field(Montage({"top": 1, "side": -1}, size=(70, 70)))


@pytest.mark.parametrize(
    ("conductivities", "kind", "message"),
    [
        ((0.33, 0.008, 0.33), TypeError, "dict by tissue"),
        ({"skul": 0.01}, ValueError, "Did you mean 'skull'"),
        ({"skull": 0}, ValueError, "above 0"),
        ({"CSF": 1790}, ValueError, "in S/m"),
    ],
)
def test_bad_conductivities(conductivities, kind, message):
    with pytest.raises(kind, match=message):
        _tissues.checked_tissue_conductivities(conductivities)


class TestFiles:
    @pytest.fixture
    def lopsided(self):
        labels, affine = simnibs_labels(SMALL)
        labels[50:56, 44:48, 30:33] = 3  # so that a mirror or a turn would show
        return labels, affine

    def same(self, files, labels, affine):
        voxels = read_tissues(files, np.eye(4))
        points = np.argwhere(labels >= 0)[::7] + affine[:3, 3]
        np.testing.assert_array_equal(voxels.at(points), (6 - labels.ravel()[::7]) % 6)

    def test_simnibs_in_any_orientation(self, lopsided, tmp_path):
        turned = nibabel.Nifti1Image(*lopsided).as_reoriented([[2, -1], [0, 1], [1, -1]])
        values = np.asarray(turned.dataobj).copy()
        values[values == 4] = 7  # compact bone
        self.same(
            save(tmp_path / "final_tissues.nii.gz", values[..., None], turned.affine), *lopsided
        )

    def test_finer_voxels_in_metres(self, lopsided, tmp_path):
        labels, affine = lopsided
        finer = affine @ [[0.5, 0, 0, -0.25], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
        image = nibabel.Nifti1Image(labels.repeat(2, axis=0), np.diag([1e-3] * 3 + [1]) @ finer)
        image.header.set_xyzt_units("meter")
        nibabel.save(image, tmp_path / "fine.nii")
        self.same(str(tmp_path / "fine.nii"), labels, affine)

    @pytest.mark.parametrize("whole", [1, 255])
    def test_spm(self, lopsided, tmp_path, whole):
        labels, affine = lopsided
        maps = [
            whole * (0.88 * (labels == code) + 0.02).astype("f4") for code in (2, 1, 3, 4, 5, 0)
        ]
        files = [save(tmp_path / f"c{k}T1.nii", part, affine) for k, part in enumerate(maps, 1)]
        self.same(files[4::-1], labels, affine)
        self.same(save(tmp_path / "all.nii", np.stack(maps, axis=3), affine), labels, affine)
        with pytest.raises(ValueError, match=r"classes \[1, 2, 3\]"):
            read_tissues(files[:3], np.eye(4))
        with pytest.raises(ValueError, match="no tissue"):
            read_tissues(files[0], np.eye(4))

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda labels, affine: ((6 - labels) % 6, affine), "numbered in another way"),
            (lambda labels, affine: (labels * (labels < 4), affine), "no scalp"),
            (lambda labels, affine: (labels * 40, affine), "no tissue"),
            (lambda labels, affine: (labels, None), "left and right are unknown"),
            (lambda labels, affine: (labels, affine / [1e3, 1e3, 1e3, 1]), "mm across"),
            (lambda labels, affine: (labels, affine + 12 * np.eye(4, k=3)), "does not fit"),
        ],
    )
    def test_what_cannot_be_a_head(self, lopsided, small, tmp_path, change, message):
        with pytest.raises(ValueError, match=message):
            _tissues.own_tissues(small.shells, save(tmp_path / "x.nii", *change(*lopsided)))

    def test_a_cut_or_missing_file(self, small_file, tmp_path):
        (tmp_path / "cut.nii.gz").write_bytes(small_file.read_bytes()[:3000])
        with pytest.raises(ValueError, match="not a whole NIfTI"):
            read_tissues(tmp_path / "cut.nii.gz", np.eye(4))
        with pytest.raises(FileNotFoundError, match="no file"):
            read_tissues(tmp_path / "none.nii", np.eye(4))
