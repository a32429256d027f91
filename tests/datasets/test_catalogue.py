import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome, datasets, io

ZIPS = Path(__file__).parents[2] / "connectomes"


def upper(matrix):
    return squareform(np.asarray(matrix), checks=False)


def test_each_call_gives_a_fresh_connectivity():
    first = datasets.connectome("tvb96")
    first.weights[:], first.speed[:] = 0, 1
    second = datasets.connectome("tvb96")
    assert (second.weights.max(), second.speed, second.cortical.sum()) == (1, 15, 80)
    with pytest.raises(ValueError, match="Did you mean 'tvb96'"):
        datasets.connectome("TVB96")


def test_recipes_on_tvb_data():
    raw = Connectivity.from_file("connectivity_68.zip").weights * (1 - np.eye(68))
    logs = np.log(1 + raw / raw[raw > 0].min())
    assert_allclose(datasets.connectome("tvb68").weights, logs * 13 * 68 / logs.sum())
    assert_allclose(datasets.connectome("tvb68_goldman").weights, raw / raw.sum(axis=0))
    assert_array_equal(datasets.connectome("tvb76").weights, Connectivity.from_file().weights)


@pytest.mark.parametrize("name", datasets.connectome_names(installed=True))
def test_the_zips_match_their_recipes(name):
    recipe, path = datasets.connectome(name), ZIPS / f"{name}.zip"
    for filed in (Connectivity.from_file(str(path)), io.read_connectivity(path)):
        assert_array_equal(filed.region_labels, recipe.region_labels)
        for part in ("weights", "tract_lengths", "centres", "cortical", "hemispheres"):
            assert_allclose(getattr(filed, part), getattr(recipe, part), rtol=1e-13)


@pytest.mark.parametrize(
    ("name", "edges", "total", "left_v1"),
    [("hcp68", 1595, 884.597, 55), ("hcp83", 2363, 1285.429, 62)],
)
def test_hcp(authors_data, name, edges, total, left_v1):
    authors_data("griffiths_2020")
    brain = datasets.connectome(name)
    assert (brain.number_of_connections, brain.delays.max()) == (edges, 27)
    assert brain.weights.sum() == pytest.approx(total, abs=5e-4)
    assert brain.region_labels[left_v1] == "l_pericalcarine"
    assert_array_equal(
        brain.region_labels[brain.cortical], datasets.connectome("tvb68").region_labels
    )


def test_ql_labels_and_centres_follow_its_matrices(authors_data, reference):
    authors_data("goldman_2023/Connectivity.zip")
    order = json.loads(reference("goldman_2023/reference/ql_node_order.json").read_text())
    brain = datasets.connectome("ql68")
    assert list(brain.region_labels) == order["labels"]
    assert_array_equal(brain.hemispheres, [label[-1] == "R" for label in order["labels"]])
    lengths = upper(brain.tract_lengths)
    assert np.corrcoef(lengths[lengths > 0], pdist(brain.centres)[lengths > 0])[0, 1] > 0.75
    assert_allclose(brain.weights.sum(axis=0), 1)


def test_cabrera_variants(authors_data):
    authors_data("cabrera_2023/DATA/subj1_AAL2_pass.zip")
    sizes = {"pTh": 148, "Th": 120, "woTh": 118, "pCer": 148, "Cer": 124, "woCer": 122}
    for variant, size in sizes.items():
        brain = datasets.connectome(f"cabrera_1_{variant}")
        assert (brain.number_of_regions, brain.cortical.sum(), brain.weights.max()) == (size, 84, 1)


def test_the_merged_cerebellum_is_the_authors_loop(authors_data):
    authors_data("cabrera_2023/DATA/subj2_AAL2pTh_pass.zip")
    whole = datasets.connectome("cabrera_2_pCer")
    weights, lengths = whole.weights, whole.tract_lengths
    parts = [i for i, name in enumerate(whole.region_labels) if name[:3] in ("Cer", "Ver")]
    for group in (parts[::2], parts[1::2]):
        weights[group[0]] = weights[:, group[0]] = weights[group].sum(axis=0)
        lengths[group[0]] = lengths[:, group[0]] = lengths[group].mean(axis=0)
    kept = np.ix_(*[np.setdiff1d(range(148), parts[2:])] * 2)
    merged = datasets.connectome("cabrera_2_Cer")
    assert_allclose(merged.weights, weights[kept] / weights[kept].max())
    assert_allclose(merged.tract_lengths, lengths[kept])
    assert connectome.find(merged, "Cer*") == ["Cerebelum_L", "Cerebelum_R"]


def test_meg_aec_falls_with_distance_once_labelled(authors_data):
    authors_data("griffiths_2020")
    aec, brain = datasets.hcp_meg_aec("alpha"), datasets.connectome("tvb68")
    assert_array_equal(aec.region, brain.region_labels)
    assert np.corrcoef(upper(aec), pdist(brain.centres))[0, 1] == pytest.approx(-0.52, abs=0.005)
    assert upper(datasets.hcp_meg_aec("alpha", lc=True)).mean() > 0.5 > upper(aec).mean()


def test_meg_spectra(authors_data):
    authors_data("griffiths_2020")
    assert len(datasets.HCP_SUBJECTS) == 10
    spectrum = datasets.hcp_meg_spectrum("667056")
    assert spectrum.dims == ("channel", "frequency")
    assert 8 < spectrum.mean("channel").sel(frequency=slice(6, 40)).idxmax() < 13


def test_meg_plv(authors_data):
    authors_data("cabrera_2023/DATA/FCavg_subj1")
    mean, epochs = datasets.cabrera_meg_plv(1), datasets.cabrera_meg_plv(1, per_epoch=True)
    assert_allclose(epochs.mean("epoch"), mean, atol=1e-6)
    brain = datasets.connectome("cabrera_1_Th")
    cortex = brain.region_labels[brain.cortical]
    assert upper(mean.loc[cortex, cortex]).mean() == pytest.approx(0.268, abs=0.001)


def test_tms_sample(authors_data):
    authors_data("goldman_2023/sample_tms.mat")
    ts = datasets.tms_sample()
    assert (ts.data.shape, ts.time[0], ts.time[-1]) == ((1201, 1, 62, 1), -600, 600)


@pytest.mark.parametrize("atlas", ["", "_schaefer_100", "_schaefer_400", "_glasser_360"])
def test_enigma_connectomes_lie_on_their_parcels(authors_data, atlas):
    published = np.loadtxt(authors_data(f"enigma_hcp/strucMatrix_ctx{atlas}.csv"), delimiter=",")
    authors_data("atlases")
    brain = datasets.connectome(f"enigma{atlas or 68}")
    assert_allclose(brain.weights / brain.weights.max(), published.clip(0) / published.max())
    assert brain.weights.sum(axis=1).mean() == pytest.approx(13)
    assert_array_equal(brain.hemispheres, brain.centres[:, 0] > 0)
    lengths, weights = upper(brain.tract_lengths), upper(brain.weights)
    assert_allclose(lengths, pdist(brain.centres))
    # Misplaced parcels would lose the fall of weight with distance.
    assert np.corrcoef(lengths[weights > 0], weights[weights > 0])[0, 1] < -0.3


def test_fmri_is_strong_between_the_two_sides_of_a_region(authors_data):
    authors_data("enigma_hcp")
    fc = datasets.hcp_fmri_fc()
    assert_array_equal(fc.region, datasets.connectome("enigma68").region_labels)
    assert np.diagonal(fc.values, 34).mean() > 2 * upper(fc).mean()
