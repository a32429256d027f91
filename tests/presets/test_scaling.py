"""Connectomes at the wrong scale are noticed, and each remedy that the warning names works."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import random_network, unconnected
from numpy.testing import assert_allclose, assert_array_equal

from tvb_ext_rhythms import analysis, connectome, datasets, presets, simulate

NAMES = ["griffiths_2020", "cabrera_2023", "goldman_2023", "merlet_2013", "lefebvre_2015"]
WRONG = "not at the scale of"


def times(factor, network):
    return connectome.copy(network, weights=factor * network.weights)


def own(name):
    """Return a preset, a network that suits it, and the settings for that."""
    if name == "merlet_2013":  # whose default g follows the weights
        return presets.merlet_2013, times(0.01, datasets.connectome("tvb68")), {"g": 4}
    preset = getattr(presets, name)
    return preset, preset(seed=0).connectivity, {}


def gamma_peak(network, **settings):
    sim = presets.griffiths_2020(network, I_o=1.5, seed=0, **settings)
    return analysis.peak_frequency(simulate(sim, 6000, 1000)).median().item()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("factor", [5000, 12, 0.01])
def test_a_wrong_scale_warns_and_both_remedies_end_the_warning(name, factor):
    preset, network, settings = own(name)
    preset(network, **settings)
    wrong = times(factor, network)
    with pytest.warns(UserWarning, match=f'{WRONG} {name}.*normalise="paper"') as caught:
        preset(wrong, **settings)
    assert caught[0].filename == __file__
    preset(wrong, g=float(re.search(r"g=(\S+)\.$", str(caught[0].message))[1]))
    mended = preset(wrong, normalise="paper", **settings).connectivity
    assert_allclose(mended.weights, preset(network, normalise="paper").connectivity.weights)


@pytest.mark.parametrize("name", NAMES)
def test_any_g_is_fine_at_the_papers_scale_and_any_scale_without_coupling(name):
    preset, network, _ = own(name)
    for g in (0, 1e-3, 59):
        preset(network, g=g)
    preset(times(5000, network), g=0)


@pytest.mark.parametrize("name", NAMES)
@given(exponent=st.integers(-9, 9), seed=st.integers(0, 99))
def test_normalising_forgets_the_unit_and_never_warns(name, exponent, seed):
    network, preset = random_network(8, seed), getattr(presets, name)
    settings = {"drivers": [0]} if name == "cabrera_2023" else {}
    one, other = (
        preset(each, normalise="paper", **settings).connectivity.weights
        for each in (network, times(10.0**exponent, network))
    )
    assert_allclose(one, other)


def test_each_paper_has_its_own_scale():
    network = random_network(17)

    def weights(name, **settings):
        return getattr(presets, name)(network, normalise="paper", **settings).connectivity.weights

    assert weights("griffiths_2020").sum(axis=1).mean() == pytest.approx(13 * 17 / 68)
    assert not weights("griffiths_2020").diagonal().any()
    assert weights("cabrera_2023", drivers=[0]).max() == 1
    assert_allclose(weights("goldman_2023").sum(axis=0), 1)
    assert weights("lefebvre_2015").mean() == pytest.approx(-0.345)
    assert_allclose(weights("merlet_2013")[:-1, -1], 1)


def test_normalising_leaves_alone_what_has_no_scale_or_has_the_papers():
    assert not presets.goldman_2023(unconnected(2), normalise="paper").connectivity.weights.any()
    for name in NAMES:
        preset = getattr(presets, name)
        plain, normalised = preset(seed=0), preset(seed=0, normalise="paper")
        assert_allclose(normalised.connectivity.weights, plain.connectivity.weights)
    plain, normalised = (
        simulate(presets.merlet_2013("tvb68", normalise=how, seed=0), 200)
        for how in (None, "paper")
    )
    assert_allclose(normalised.data, plain.data, atol=1e-4)


def test_the_catalogue_suits_its_papers():
    presets.griffiths_2020("tvb68", parameter_set="gamma_cycle", g=4, I_o=1.5)
    presets.goldman_2023("tvb68_goldman", g=0.5)
    presets.merlet_2013(times(5000, datasets.connectome("tvb68")))


def test_the_authors_connectomes_suit_their_papers(authors_data):
    for folder in ("cabrera_2023", "goldman_2023", "griffiths_2020"):
        authors_data(folder)
    presets.griffiths_2020("hcp83", parameter_set="gamma_cycle", g=5, I_o=1.5)
    presets.goldman_2023("ql68", g=0.3)
    for variant in ("pTh", "Cer"):
        for settings in ({}, {"g": 4}, {"g": 59}):
            presets.cabrera_2023(f"cabrera_1_{variant}", **settings)


def test_twice_the_input_loses_gamma_and_warns_only_where_there_is_gamma_to_lose():
    doubled = times(2, datasets.connectome("tvb68"))
    presets.griffiths_2020(doubled)
    with pytest.warns(UserWarning, match="is 2 times the paper's"):
        assert gamma_peak(doubled) < 20
    assert gamma_peak(doubled, normalise="paper") == pytest.approx(28.4, abs=2)


def test_enigmas_log_weights_get_their_gamma_back(authors_data):
    weights = np.loadtxt(authors_data("enigma_hcp/strucMatrix_ctx.csv"), delimiter=",")
    brain = connectome.from_arrays(weights, 60)
    with pytest.warns(UserWarning, match="is 11.7 times the paper's"):
        assert gamma_peak(brain) < 4
    assert 27 <= gamma_peak(brain, normalise="paper") <= 38


def test_an_excitatory_connectome_has_no_rhythm_of_delayed_inhibition():
    brain = connectome.copy(datasets.connectome("tvb68"), lengths=90)
    with pytest.warns(UserWarning, match="opposite sign"):
        presets.lefebvre_2015(brain)
    ours, papers = (
        analysis.peak_frequency(simulate(presets.lefebvre_2015(S=0.02, seed=0, **s), 3000, 1000))
        for s in ({"connectivity": brain, "normalise": "paper"}, {})
    )
    assert ours.median().item() == pytest.approx(papers.item(), abs=1)
    balanced = connectome.copy(unconnected(2), weights=[[0, 1], [-1, 0]])
    with pytest.raises(ValueError, match="theirs is 0"):
        presets.lefebvre_2015(balanced, normalise="paper")


def test_dense_weights_whose_largest_is_1_need_a_smaller_g():
    dense = connectome.from_arrays(np.ones((200, 200)), 50)
    with pytest.warns(UserWarning, match=r"like the paper's\. Pass g=0\.045\.$"):
        sim = presets.cabrera_2023(dense, drivers=[0], normalise="paper")
    assert_array_equal(sim.connectivity.weights, 1)


def test_a_flag_in_words_is_refused():
    with pytest.raises(TypeError, match="mean_field must be True or False"):
        presets.lefebvre_2015(mean_field="no")
