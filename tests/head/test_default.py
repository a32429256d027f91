"""The default head: its field, its EEG, and the connectomes that it fits."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tvb_ext_rhythms import connectome, datasets
from tvb_ext_rhythms.head import Montage, default_head, regional_means
from tvb_ext_rhythms.head._bem import count_outside
from tvb_ext_rhythms.head._mesh import unit

PADS = Montage({"PO9": 1.12, "PO10": -1.12}, size=(70, 50))
PAIR = {"C3": 1.0, "Fp2": -1.0}


def test_cortex_lies_inside_nested_shells(template):
    inner, outer, scalp = template._conductor.surfaces
    assert count_outside(inner, template.vertices) == 0
    assert count_outside(outer, inner.vertices) == count_outside(scalp, outer.vertices) == 0
    assert np.linalg.norm(inner.snap(template.vertices) - template.vertices, axis=1).min() > 3.5
    assert len(template.regions) == 74


def test_nearest_points_match_a_dense_search(template):
    scalp = template._conductor.surfaces[2]
    points = np.array(list(template.electrodes.values()))[::30] * 1.05
    grid = np.array([(a, b, 12 - a - b) for a in range(13) for b in range(13 - a)]) / 12
    dense = (grid @ scalp.corners).reshape(-1, 3)
    nearest = [np.linalg.norm(dense - point, axis=1).min() for point in points]
    gain = nearest - np.linalg.norm(scalp.snap(points) - points, axis=1)
    assert ((gain > -1e-9) & (gain < 0.1)).all()


def test_field_of_the_papers_pads(template):
    if "fsaverage_1005" not in mne.channels.get_builtin_montages():
        pytest.skip("the expected values are for the electrode positions of MNE 1.13 and later")
    regional = template.regional_field(PADS)
    for field, expected in [
        (template.field(PADS, "magnitude"), (0.044, 0.20, 0.23)),
        (template.field(PADS), (0.022, 0.15, 0.22)),
        (regional, (0.012, 0.036, 0.036)),
    ]:
        np.testing.assert_allclose(np.percentile(abs(field), [50, 99, 100]), expected, rtol=0.15)
    assert np.corrcoef(regional[:37], regional[37:])[0, 1] == pytest.approx(-0.94, abs=0.03)


def test_an_anode_drives_the_crowns_under_it_inward(template):
    towards = template.electrodes["C3"] - template.vertices
    facing = (unit(towards) * template._cortex.normals).sum(axis=1) > 0.9
    assert (template.field(PAIR)[facing & (np.linalg.norm(towards, axis=1) < 28)] > 0).all()


@settings(max_examples=10)
@given(st.floats(-2, 2), st.floats(-2, 2))
def test_field_is_linear_in_the_currents(template, a, b):
    both = template.regional_field({"C3": a, "Oz": b, "Fp2": -a - b})
    parts = a * template.regional_field(PAIR) + b * template.regional_field({"Oz": 1, "Fp2": -1})
    np.testing.assert_allclose(both, parts, atol=1e-12)


def test_field_changes_sign_with_the_currents(template):
    np.testing.assert_allclose(template.field({"C3": -1, "Fp2": 1}), -template.field(PAIR))


def test_regional_field_is_the_mean_over_vertices(template):
    names = np.append(template.regions, "")[template._atlases[0].groups]
    means = regional_means(template.field(PADS), names, template._cortex.areas)
    np.testing.assert_allclose(template.regional_field(PADS), means.sel(region=template.regions))


@pytest.mark.parametrize(
    ("region", "electrode"),
    [("lM1", "C3"), ("rM1", "C4"), ("l_middletemporal", "T7"), ("r_lateraloccipital", "O2")],
)
def test_activity_shows_on_the_electrode_above_it(template, region, electrode):
    assert template.lead_field(connectivity=[region]).idxmax("channel").item() == electrode


def test_lead_field_agrees_with_tvbs_own(template):
    from tvb.datatypes.projections import ProjectionSurfaceEEG
    from tvb.datatypes.sensors import SensorsEEG

    names = list(SensorsEEG.from_file("eeg_brainstorm_65.txt").labels)
    gain = ProjectionSurfaceEEG.from_file("projection_eeg_65_surface_16k.npy").projection_data
    shared = [name for name in names if name in template.electrodes]
    rows = gain[[names.index(name) for name in shared]] * template._cortex.areas
    theirs = np.array([template._atlases[0].total(row) for row in rows - rows.mean(axis=0)])
    assert np.corrcoef(template.lead_field(shared).values.ravel(), theirs.ravel())[0, 1] > 0.8


def test_references(template):
    plain = template.lead_field(["O1", "Cz", "Fz"], reference=None)
    np.testing.assert_allclose(
        template.lead_field("O1, Cz, Fz"), plain - plain.mean("channel"), atol=1e-15
    )
    np.testing.assert_allclose(template.lead_field("O1", reference="cz")[0], plain[0] - plain[1])
    with pytest.raises(ValueError, match="alone is zero"):
        template.lead_field("O1")


def test_electrode_names_in_any_case_old_or_new(template):
    np.testing.assert_array_equal(
        template.regional_field({"po9": 1, "T5": -1}), template.regional_field({"PO9": 1, "P7": -1})
    )


@pytest.mark.parametrize(
    ("currents", "size", "error", "message"),
    [
        ({"C3": 1, "C4": -0.9}, None, ValueError, r"sum to zero, but they sum to \+0.1 mA"),
        ({"C3": 1}, None, ValueError, "two electrodes"),
        ({"C3": np.nan, "C4": 1}, None, ValueError, "finite"),
        (["C3", "C4"], None, TypeError, "current .mA. of each electrode"),
        ({"PO99": 1, "C4": -1}, None, ValueError, "Unknown electrode 'PO99'. Did you mean 'PO9'"),
        ({"T5": 1, "p7": -1}, None, ValueError, "same electrode"),
        ({"O1": 1, "O2": -1}, (70, 50), ValueError, "O1 and O2 overlap"),
        ({"Cz": 1, "C1h": -1}, {"cz": (50, 50)}, ValueError, "Cz and C1h overlap"),
        (PAIR, (7, 5), ValueError, "size is in mm"),
        (PAIR, 50, TypeError, "width, height"),
        (PAIR, {"Oz": (50, 50)}, ValueError, "Unknown electrode 'Oz'"),
    ],
)
def test_bad_montages(template, currents, size, error, message):
    with pytest.raises(error, match=message):
        template.field(Montage(currents, size))


def test_pads_lie_with_their_width_across(template):
    width, _, height = np.ptp(template._conductor.footprint("Oz", (70, 30)), axis=0)
    assert (width, height) == pytest.approx((66, 29), abs=5)
    width, depth, _ = np.ptp(template._conductor.footprint("Cz", (70, 30)), axis=0)
    assert (width, depth) == pytest.approx((66, 29), abs=5)


@pytest.mark.parametrize(
    "pattern",
    [
        *("ctx-{s}h-{name}", "ctx_{s}h_{name}", "{s}h.{name}", "{name}-{s}h"),
        *("{name}_{S}", "{S}_{name}", "{side} {Name} Cortex"),
    ],
)
def test_desikan_killiany_in_any_spelling_and_order(template, pattern):
    labels = np.random.default_rng(0).permutation(datasets.connectome("tvb68").region_labels)
    spelled = [
        pattern.format(
            s=label[0],
            S=label[0].upper(),
            side={"l": "Left", "r": "Right"}[label[0]],
            name=label[2:],
            Name=label[2:].title(),
        )
        for label in labels
    ]
    spelled[30:30] = ["Left-Thalamus-Proper", "Brain-Stem", "R.PU", "Lhippo"]
    field = template.regional_field(PAIR, spelled).values
    expected = template.regional_field(PAIR, datasets.connectome("tvb68")).sel(region=labels)
    assert expected.all()
    np.testing.assert_array_equal(field, np.insert(expected.values, 30, [0] * 4))


def test_short_names(template):
    full = ["r_inferiorparietal", "l_precentral", "r_pericalcarine"]
    for short in (["rIP", "lPREC", "rPCAL"], ["R.IPG", "L.PrCG", "R.PCAL"]):
        np.testing.assert_array_equal(
            template.regional_field(PAIR, short), template.regional_field(PAIR, full)
        )


def test_desikan_killiany_regions_keep_their_layout(template):
    tvb68, atlas = datasets.connectome("tvb68"), template._atlases[1]
    ours = np.array([template.vertices[atlas.groups == index].mean(axis=0) for index in range(68)])
    left, back, up = tvb68.centres[:, [1, 0, 2]].T
    for found, expected in zip(ours.T, (-left, -back, up), strict=True):
        assert np.corrcoef(found, expected)[0, 1] > 0.9


def test_regions_on_one_patch_share_its_eeg(template):
    split = template.lead_field(connectivity=datasets.connectome("tvb96"))
    np.testing.assert_allclose(
        split.sel(region=["RM-V2_L", "RM-VACd_L", "RM-VACv_L"]).sum("region"),
        template.lead_field().sel(region="lV2"),
    )
    assert not split.sel(region="TM-F_L").any()


def test_a_region_without_a_place_is_never_dropped_silently(template):
    labels = ["l_precentral", "l_cuneus", "l_parahipocampal"]
    with pytest.raises(ValueError, match="Did you mean 'l_parahippocampal'"):
        template.regional_field(PAIR, labels)
    with pytest.raises(ValueError, match=r"with_centres.*from_forward"):
        template.regional_field(PAIR, ["0", "1"])
    marked = connectome.from_arrays(np.zeros((3, 3)), labels=labels, cortical=[True, True, False])
    assert template.regional_field(PAIR, marked)[2] == 0


def test_any_atlas_by_its_centres(template):
    groups = template._atlases[0].groups
    centres = np.array([template.vertices[groups == index].mean(axis=0) for index in range(74)])
    labels = [f"Area {index} {name[0]}" for index, name in enumerate(template.regions)]
    network = connectome.from_arrays(np.zeros((74, 74)), labels=labels, centres=centres)
    same_side = (template.vertices[:, [0]] > 0) == np.char.endswith(labels, "r")
    distances = np.linalg.norm(template.vertices[:, None] - centres, axis=2)
    nearest = np.where(groups < 0, "", np.take(labels, (distances + 1e3 * ~same_side).argmin(1)))
    np.testing.assert_allclose(
        template.with_centres(network).regional_field(PADS, network),
        template.with_regions(nearest).regional_field(PADS, network),
    )
    for wrong in (centres * [-1, 1, 1], centres + 100, centres / 1000, 0 * centres):
        with pytest.raises(ValueError, match="MNI space"):
            template.with_centres(connectome.copy(network, centres=wrong))


def test_cortex_that_is_named_after_the_corpus_callosum_is_cortex(template):
    labels = ["lh_G_subcallosal", "rh_S_pericallosal", "Corpus callosum"]
    centres = np.array([[-8, 12, -12], [6, -10, 32], [0, 0, 20]])
    network = connectome.from_arrays(np.zeros((3, 3)), labels=labels, centres=centres)
    assert sorted(template.with_centres(network).regions) == labels[:2]


def test_callers_cannot_change_the_shared_head(template):
    template.vertices[:] = 0
    template.electrodes["Cz"][:] = 0
    assert default_head().vertices.any()
    assert default_head().electrodes["Cz"].any()
