"""What the GUI sets up when a model is chosen on a connectivity that is not its paper's."""

import numpy as np
import pytest
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import FastSimulator, analysis, connectome, datasets, models, simulate
from tvb_ext_rhythms.gui._web.papers import PAPERS


def peak(paper, connectivity, **parameters):
    set_up = paper.simulator(connectivity)
    for name, value in parameters.items():
        setattr(set_up.model, name, value)
    parts = ("model", "connectivity", "coupling", "integrator")
    sim = FastSimulator(**{p: getattr(set_up, p) for p in parts}, monitors=[SubSample(period=1.0)])
    power = analysis.psd(simulate(sim, 4000, discard=2000)).mean("region")
    return power.sel(frequency=slice(0.5, None)).idxmax().item()


@pytest.mark.parametrize("name", ["tvb76", "tvb96"])
@pytest.mark.parametrize(
    ("model", "parameters", "low", "high"),
    [
        (models.CTWC, {}, 7, 10),
        (models.AdExMeanField, {"b_e": 60}, 0.5, 4),
        (models.WendlingTCS, {}, 8, 12),
    ],
)
def test_the_rhythm_survives_another_connectome(model, parameters, low, high, name):
    assert low <= peak(PAPERS[model], datasets.connectome(name), **parameters) <= high


@pytest.mark.parametrize("paper", PAPERS.values(), ids=lambda paper: paper.name)
def test_on_its_own_network_a_paper_is_unchanged(paper):
    own = paper.own_simulator()
    sim = paper.simulator(own.connectivity)
    assert (sim.coupling.a, sim.conduction_speed) == (own.coupling.a, own.conduction_speed)


@pytest.mark.parametrize("paper", PAPERS.values(), ids=lambda paper: paper.name)
def test_the_unit_of_the_weights_does_not_matter(paper):
    small = paper.own_simulator().connectivity
    counts = connectome.copy(small, weights=1e4 * small.weights)
    ratio = paper.simulator(small).coupling.a / paper.simulator(counts).coupling.a
    np.testing.assert_allclose(ratio, 1e4, rtol=5e-3)  # it is shown to three digits


def test_an_excitatory_connectome_does_not_suit_the_shot_noise_models():
    unsuited = {m for m, paper in PAPERS.items() if not paper.suits(datasets.connectome("tvb76"))}
    assert unsuited == {models.ShotNoiseUnit, models.ShotNoiseMeanField}


@pytest.mark.parametrize("model", [models.ThalamicJansenRit, models.WendlingTCS])
@pytest.mark.parametrize("drivers", [[], ["r_insula"], ["r_insula", "l_insula"]])
def test_drivers_are_read_back_from_what_tvb_stores(model, drivers):
    paper, network = PAPERS[model], datasets.connectome("tvb68")
    sim = paper.simulator(network, drivers=drivers)
    assert sim.connectivity.number_of_regions == 68
    assert paper.drivers_of(sim.model, sim.integrator.noise, network) == drivers
