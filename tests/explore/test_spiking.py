import sys
from importlib import metadata

import numpy as np
import pytest

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.explore import simulate_spiking
from tvb_ext_rhythms.explore._experiments import spiking
from tvb_ext_rhythms.models import AdExMeanField


@pytest.fixture(scope="module")
def _brian2():
    try:
        spiking._brian2_version()
    except ImportError as error:
        pytest.skip(str(error))


@pytest.mark.usefixtures("_brian2")
def test_a_seed_gives_one_run_and_no_global_state_changes():
    model = AdExMeanField(N=200, drive=2e-3, b_e=60)
    hook, state = sys.excepthook, np.random.get_state()[1].copy()  # noqa: NPY002
    whole, late = simulate_spiking(model, 100, seed=1), simulate_spiking(model, 60, 40, seed=1)
    np.testing.assert_array_equal(whole.rates.data[4:], late.rates.data)
    np.testing.assert_array_equal(late.rates.time, np.arange(45, 100, 10))
    assert whole.rates.data[:, 0, 0].mean() == pytest.approx((whole.spike_cells < 160).sum() / 16e3)
    # Each spike adds b to its cell's current, which then decays.
    ages = 90 - whole.spike_times[(whole.spike_cells < 160) & (whole.spike_times < 89.95)]
    assert len(ages) > 100
    expected = 60 * np.exp(-ages / 500).sum() / 160
    assert whole.adaptation.data[-1].item() == pytest.approx(expected, rel=1e-3)
    assert "brian2" not in sys.modules
    assert sys.excepthook is hook
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.paper
@pytest.mark.usefixtures("_brian2")
def test_the_full_network_is_asynchronous_awake_and_alternates_asleep():
    wake, sleep = (simulate_spiking(AdExMeanField(b_e=b), 3000, 1000, seed=0) for b in (0, 60))
    np.testing.assert_allclose(1e3 * wake.rates.data.mean(axis=0).ravel(), [7.0, 16.4], rtol=0.15)
    assert analysis.up_down_states(wake.rates).down_fraction[0] == 0
    states = analysis.up_down_states(sleep.rates).sel(channel="E")
    assert states.down_fraction > 0.5
    assert states.n_up_states >= 1


def test_a_missing_brian2_is_explained(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", absent)
    with pytest.raises(ModuleNotFoundError, match=r"\[spiking\]"):
        simulate_spiking(AdExMeanField(), 10)


def test_bad_settings():
    with pytest.raises(ValueError, match="b_e must be a single value"):
        simulate_spiking(AdExMeanField(b_e=[0, 60]), 10)
    with pytest.raises(ValueError, match="not a multiple of period"):
        simulate_spiking(AdExMeanField(), 15)
