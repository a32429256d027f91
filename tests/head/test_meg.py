"""MEG, and the true sources of a run, against MNE's own computations."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tvb.simulator.monitors import TemporalAverage

from tvb_ext_rhythms import connectome, datasets, io, presets, simulate
from tvb_ext_rhythms._utils.meg_sensors import info_of
from tvb_ext_rhythms.head import MEG, Head, ScalpEEG, default_head, fsaverage
from tvb_ext_rhythms.head._helmet import _gaps, around_template
from tvb_ext_rhythms.head._mesh import Mesh
from tvb_ext_rhythms.head._mne_models import _source_space
from tvb_ext_rhythms.head._template import icosphere, shells
from tvb_ext_rhythms.stimuli import Pulses, Stimulus

needs_systems = pytest.mark.skipif(
    not hasattr(mne.channels, "read_meg_canonical_info"), reason="This MNE knows no MEG systems."
)
CENTRE = (0, 0.01, 0.045)  # of the brain, in MNE's head frame


@pytest.fixture(scope="module", autouse=True)
def _quiet():
    with mne.use_log_level("error"):
        yield


def helmet(radius=0.125):
    """Return twelve magnetometers and twelve gradiometers around the top of a head."""
    ways = icosphere(1).vertices
    ways = ways[np.argsort(-ways[:, 2])[:12]].repeat(2, axis=0)
    info = mne.create_info([f"MEG {i}" for i in range(24)], 1000, ["mag", "grad"] * 12)
    for channel, way in zip(info["chs"], ways, strict=True):
        across = np.cross(way, [1, 0.1, 0]) / np.linalg.norm(np.cross(way, [1, 0.1, 0]))
        channel["loc"] = np.concatenate([radius * way, across, np.cross(way, across), way])
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(*CENTRE))
    return info


def run(*monitors, network="tvb68", **options):
    sim = presets.merlet_2013(
        network, seed=0, monitors=[*monitors, TemporalAverage(period=1.0)], **options
    )
    return simulate(sim, 20)


def projected(forward, estimate, info):
    fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
    return mne.apply_forward(fixed, estimate, info).data


def assert_same_recording(ours, theirs, tolerance=1e-5):
    assert_allclose((ours - theirs) / abs(theirs).max(axis=1, keepdims=True), 0, atol=tolerance)


@pytest.fixture(scope="module")
def recorded():
    return run(MEG(helmet()))


@pytest.fixture(scope="module")
def in_a_sphere():
    """MNE's MEG of fsaverage's cortex in a sphere, where it has a closed form."""
    head = fsaverage()
    space = _source_space(head._cortex, head._hemispheres)
    sphere = mne.make_sphere_model(CENTRE, None)
    return mne.make_forward_solution(helmet(), "fsaverage", space, sphere)


def test_meg_is_near_that_of_a_sphere(recorded, in_a_sphere):
    meg, regions = recorded
    raw = io.to_mne(meg)
    expected = projected(in_a_sphere, fsaverage().source_estimate(regions), raw.info)
    for kind in slice(0, None, 2), slice(1, None, 2):
        ours, theirs = raw.get_data()[kind], expected[kind]
        assert np.linalg.norm(ours - theirs) < 0.3 * np.linalg.norm(theirs)


def test_both_engines_agree(recorded):
    slow = run(MEG(helmet()), compiled=False)[0]
    assert_same_recording(slow.data[:, 0, :, 0].T, recorded[0].data[:, 0, :, 0].T)


def test_geometry_survives_files_and_mne(recorded, tmp_path):
    io.save(recorded[0], tmp_path / "meg.nc")
    io.to_mne(io.load(tmp_path / "meg.nc")).save(tmp_path / "sim_meg.fif")
    raw = mne.io.read_raw_fif(tmp_path / "sim_meg.fif")
    assert raw.get_channel_types() == ["mag", "grad"] * 12
    assert_same_recording(raw.get_data(), recorded[0].data[:, 0, :, 0].T)
    gradiometers = io.from_mne(raw, "grad")
    assert gradiometers.tags["unit"] == "T/m"
    again = io.to_mne(gradiometers).info
    assert_allclose(again["dev_head_t"]["trans"], helmet()["dev_head_t"]["trans"], atol=1e-7)
    for ours, given in zip(again["chs"], helmet()["chs"][1::2], strict=True):
        assert_allclose(ours["loc"], given["loc"], atol=1e-6)
        assert (ours["coil_type"], ours["unit"]) == (given["coil_type"], given["unit"])


def test_one_type_of_channel(recorded):
    monitor = pickle.loads(pickle.dumps(MEG(helmet(), channel_type="grad", moment_density=0.2)))
    gradiometers = run(monitor)[0]
    assert (gradiometers.tags["unit"], recorded[0].tags["unit"]) == ("T/m", "T or T/m")
    assert_allclose(gradiometers.data, 2 * recorded[0].data[:, :, 1::2])


@needs_systems
@pytest.mark.parametrize("system", ["neuromag306", "ctf151", "ctf275"])
def test_the_head_is_seated_in_a_systems_helmet(system):
    info = info_of(around_template(system))
    coils = np.array([channel["loc"][:3] for channel in info["chs"]])
    gaps = _gaps(1e3 * mne.transforms.apply_trans(info["dev_head_t"], coils))
    assert 15 < gaps.min() < gaps.max() < 45


def test_sensors_that_cannot_be_used(sphere_parts):
    with pytest.raises(ValueError, match="Did you mean 'neuromag306'"):
        MEG("neuromag")
    with pytest.raises(TypeError, match=r"raw\.info"):
        MEG(["MEG 0111"])
    with pytest.raises(ValueError, match="no good MEG channel"):
        MEG(mne.create_info(3, 1000, "eeg"))
    with pytest.raises(ValueError, match="does not say where"):
        MEG(mne.create_info(3, 1000, "mag"))
    with pytest.raises(ValueError, match="inside the template's scalp"):
        run(MEG(helmet(0.07)))
    ball = connectome.from_arrays(np.zeros((2, 2)), labels=["east", "west"])
    with pytest.raises(ValueError, match="where it would lie in a helmet"):
        run(MEG(head=Head.from_surfaces(**sphere_parts(2))), network=ball)


def test_a_head_from_a_forward_records_that_forwards_meg(in_a_sphere):
    forward = in_a_sphere.copy()
    forward["info"]["bads"] = ["MEG 3"]
    own = Head.from_forward(forward, fsaverage().labels())
    meg, regions = run(MEG(head=own))
    expected = projected(in_a_sphere, own.source_estimate(regions), helmet())
    assert_same_recording(io.to_mne(meg).get_data(), np.delete(expected, 3, axis=0))
    with pytest.raises(ValueError, match="has only MEG"):
        run(ScalpEEG(head=own))
    with pytest.raises(ValueError, match="its own sensors"):
        run(MEG(helmet(), head=own))


@pytest.mark.parametrize("saved", [False, True])
def test_a_volume_grid_is_refused(saved, tmp_path):
    grid = mne.setup_volume_source_space(pos=20.0, sphere=(0, 0, 0, 0.06))
    sphere = mne.make_sphere_model(CENTRE, None)
    forward = mne.make_forward_solution(helmet(), "fsaverage", grid, sphere)
    if saved:
        mne.write_forward_solution(tmp_path / "grid-fwd.fif", forward)
        forward = mne.read_forward_solution(tmp_path / "grid-fwd.fif")
    with pytest.raises(ValueError, match="volume grid"):
        Head.from_forward(forward, ["a"] * forward["nsource"])


@pytest.mark.parametrize(("head", "network"), [(fsaverage, "tvb68"), (default_head, "tvb96")])
def test_the_forward_takes_the_sources_to_the_eeg_and_mne_inverts_it(head, network):
    eeg, regions = run(ScalpEEG("C3, Oz, Fp2, T8"), network=network)
    raw = io.to_mne(eeg)
    forward = head().forward(raw.info)
    expected = projected(forward, head().source_estimate(regions), raw.info)
    assert_same_recording(raw.get_data(), expected - expected.mean(axis=0), 1e-4)
    inverse = mne.minimum_norm.make_inverse_operator(
        raw.info, forward, mne.make_ad_hoc_cov(raw.info)
    )
    assert mne.minimum_norm.apply_inverse_raw(raw, inverse, 0.1).data.any()


def test_labels_find_each_regions_moment_in_the_estimate(recorded):
    head, regions = fsaverage(), recorded[1]
    estimate = head.source_estimate(regions, window=(5, 10), moment_density=2)
    assert_allclose(1000 * estimate.times, regions.time[5:10])
    labels = head.labels(regions.connectivity)
    assert [label.name for label in labels] == list(datasets.connectome("tvb68").region_labels)
    sums = np.array([estimate.in_label(label).data.sum(axis=0) for label in labels])
    areas = sums / (2e-9 * regions.data[5:10, 0, :68, 0].T)
    assert_allclose(areas, areas[:, :1].repeat(5, axis=1))
    assert areas[:, 0].sum() == pytest.approx(122_000, rel=0.05)  # mm², without the medial wall
    with pytest.raises(TypeError, match="activity of regions"):
        head.source_estimate(recorded[0])


def test_only_eeg_that_is_against_its_average_is_marked():
    average, vertex, _ = run(ScalpEEG(), ScalpEEG(reference="Cz"))
    for kind in "raw", "epochs", "evoked":
        marked = io.to_mne(average, kind)
        assert [projector["active"] for projector in marked.info["projs"]] == [True]
        assert_array_equal(np.squeeze(marked.get_data()), average.data[:, 0, :, 0].T)
    some = io.from_mne(io.to_mne(average), ["O1", "O2"])
    assert io.to_mne(vertex).info["projs"] == io.to_mne(some).info["projs"] == []


def mne_bem(meshes):
    """Return MNE's own solution, with its own conductivities, for shells from the inside out."""
    surfaces = [
        {
            **{"rr": mesh.vertices / 1e3, "tris": mesh.triangles, "id": code, "sigma": sigma},
            **{"np": len(mesh.vertices), "ntri": len(mesh.triangles), "coord_frame": 5},
        }
        for mesh, code, sigma in zip(meshes, (1, 3, 4), (0.3, 0.006, 0.3), strict=False)
    ]
    return mne.make_bem_solution([mne.surface.complete_surface_info(s) for s in surfaces[::-1]])


def coarse(shell):
    sphere, centre = icosphere(3), shells()[0].vertices.mean(axis=0)
    reach = shell.reach(centre, sphere.vertices)
    return Mesh(centre + sphere.vertices * reach[:, None], sphere.triangles)


@pytest.mark.paper
@needs_systems
def test_meg_equals_mnes_projection_of_the_same_sources():
    (meg, regions), head = run(MEG()), fsaverage()
    raw, estimate = io.to_mne(meg), head.source_estimate(regions)
    forward = head.forward(raw.info)
    theirs = mne.make_forward_solution(
        raw.info, "fsaverage", _source_space(head._cortex, head._hemispheres), mne_bem(shells()[:1])
    )
    for each in forward, theirs:
        assert_same_recording(raw.get_data(), projected(each, estimate, raw.info))
    cov = mne.make_ad_hoc_cov(raw.info)
    inverse = mne.minimum_norm.make_inverse_operator(raw.info, forward, cov)
    assert mne.minimum_norm.apply_inverse_raw(raw, inverse, 0.1).data.any()


@pytest.mark.paper
def test_eloreta_finds_the_region_that_was_active():
    head, tvb68 = fsaverage(), datasets.connectome("tvb68")
    apart = connectome.copy(tvb68, weights=0 * tvb68.weights)
    cap = mne.channels.make_standard_montage("biosemi64").ch_names

    def response(region, through):
        eegs = []
        for amplitude in 1.0, 0.0:
            pulse = Stimulus(Pulses(width=20), region, amplitude)
            monitor = ScalpEEG(cap, head=through, period=20.0)
            sim = presets.merlet_2013(apart, drivers=[], noise=0, stimulus=pulse, monitors=monitor)
            eegs.append(io.to_mne(simulate(sim, 20)))
        return eegs[0].get_data() - eegs[1].get_data(), eegs[0].info

    info = response(0, head)[1]
    space = _source_space(head._cortex, head._hemispheres)
    forwards = {
        "BEM": mne.make_forward_solution(info, "fsaverage", space, mne_bem(map(coarse, shells())))
    }
    # In the head's frame, where the sphere is, MNE keeps every source.
    sphere = mne.make_sphere_model("auto", "auto", info)
    forwards["sphere"] = mne.make_forward_solution(info, None, _in_head(forwards["BEM"]), sphere)
    owners = np.full(len(head.vertices), -1)
    for index, label in enumerate(head.labels(tvb68)):
        owners[label.vertices + 10_242 * (label.hemi == "rh")] = index
    right = {}
    for name, through in {"fsaverage": head, "default": default_head()}.items():
        maps = np.hstack([response(region, through)[0] for region in range(68)])
        for model, forward in forwards.items():
            inverse = mne.minimum_norm.make_inverse_operator(
                info, forward, mne.make_ad_hoc_cov(info), fixed=True, depth=None
            )
            found = mne.minimum_norm.apply_inverse(
                mne.EvokedArray(maps, info), inverse, 1 / 9, "eLORETA"
            )
            peaks = abs(found.data[owners >= 0]).argmax(axis=0)
            right[name, model] = int((owners[owners >= 0][peaks] == np.arange(68)).sum())
    print(right)
    assert right["fsaverage", "BEM"] >= 45
    assert all(right["fsaverage", model] > right["default", model] for model in forwards)


def _in_head(forward):
    """Return a Forward's source space, as if its MRI were in the head's frame."""
    space = forward["src"].copy()
    for part in space:
        part["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_MRI
    return space
