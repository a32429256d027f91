"""WendlingTCS and its preset, against closed forms, a plain loop and TVB's own Simulator."""

import numpy as np
import pytest
from scipy import optimize
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import analysis, connectome, datasets, presets, simulate
from tvb_ext_rhythms.head import _bem
from tvb_ext_rhythms.models import WendlingTCS
from tvb_ext_rhythms.stimuli import Constant, Sine, Stimulus


def alone(**options):
    options = {"drivers": [], "noise": 0, **options}
    return presets.merlet_2013(connectome.from_arrays(np.zeros((1, 1))), **options)


def rest_and_leading_eigenvalue(**parameters):
    model = WendlingTCS(**parameters)

    def slope(x):
        return model.dfun(x.reshape(8, 1, 1), np.zeros((1, 1, 1))).ravel()

    rest = optimize.fsolve(slope, [0.06, 0.03, 0.2, 0, 0, 0, 0, 0], xtol=1e-10)
    jacobian = np.transpose([slope(rest + h) - slope(rest - h) for h in 1e-7 * np.eye(8)]) / 2e-7
    eigenvalues = np.linalg.eigvals(jacobian)
    potentials = model.derived(model._state(rest))
    return np.hstack(list(potentials.values())), eigenvalues[eigenvalues.real.argmax()]


def test_rest_is_a_damped_focus_at_10_hz():
    potentials, eigenvalue = rest_and_leading_eigenvalue()
    np.testing.assert_allclose(potentials, [-2.863, 0.028, 0.678], atol=0.005)
    assert eigenvalue.real == pytest.approx(-0.00798, rel=0.01)
    assert abs(eigenvalue.imag) * 1000 / (2 * np.pi) == pytest.approx(10.07, rel=0.01)


@pytest.mark.parametrize(
    ("name", "bracket", "expected"), [("m_S", (0.01, 0.04), 0.018), ("m_P", (0, 0.01), 0.0073)]
)
def test_hopf_points(name, bracket, expected):
    found = optimize.brentq(lambda m: rest_and_leading_eigenvalue(**{name: m})[1].real, *bracket)
    assert found == pytest.approx(expected, rel=0.02)


def test_synaptic_scale():
    assert WendlingTCS().k_P == pytest.approx(0.32373, rel=1e-4)
    assert WendlingTCS(a1=0.1, a2=0.1, A=3.25).k_P == pytest.approx(3.25 * 0.1)  # Jansen-Rit's


def test_matches_a_plain_loop():
    """A pacemaker and one cortical population, which feels a field in all its cells."""
    w1, w2 = np.array([[0.04, 0.15, 0.02, 0.04], [0.08, 0.2, 0.06, 0.08]])[:, :, None]
    k = np.array([0.32373, 1.74402, 0.30585, 0.32373])[:, None]
    wiring = np.array([[55, -20, -25, 1], [80, -15, -20, 0], [90, 0, -40, 0]])
    thresholds, gains = np.array([[1, 4, 4], [1, 0.3, -0.5]])[:, :, None]

    def rates(y, field=0):
        v = wiring @ y + [[0], [0], [0.04 * 0.32373 / 0.0032]]
        return 0.01 / (1 + np.exp(0.7 * (thresholds - v - gains * field)))

    def slope(state, field, outside):
        y, z = state
        return np.array(
            [z, k * np.vstack([rates(y, field), outside]) - (w1 + w2) * z - w1 * w2 * y]
        )

    state, expected = np.zeros((2, 4, 2)), []
    for time in np.arange(0, 600, 0.5):
        pulse = np.interp(time % 250, [0, 50, 125, 175], [0, 0.009, 0.009, 0])
        held = np.array([0.4 * np.sin(0.02 * np.pi * time), 0]), [4 * rates(state[0])[0, 1], pulse]
        first = slope(state, *held)
        state = state + 0.25 * (first + slope(state + 0.5 * first, *held))
        expected.append(wiring[0] @ state[0])

    sim = alone(
        drivers=None,
        stimulus=Stimulus(Sine(frequency=10), "0", 0.4),
        monitors=SubSample(period=0.5),
        **{"gain_F": 0.3, "gain_S": -0.5, "pulse_ramp": 50, "pulse_flat": 75, "pulse_period": 250},
    )
    np.testing.assert_allclose(simulate(sim, 600).data[:, 0, :, 0], expected, atol=2e-3)


def test_a_steady_field_is_a_shift_of_threshold():
    shifted = alone(v0_P=0.7)
    stimulated = alone(stimulus=Stimulus(Constant(), amplitude=0.3))
    np.testing.assert_allclose(simulate(stimulated, 300).data, simulate(shifted, 300).data)


def test_a_trapezoid_must_fit_its_period():
    with pytest.raises(ValueError, match="Lengthen pulse_period"):
        alone(pulse_period=1000)


def test_default_network_needs_no_head(monkeypatch):
    monkeypatch.setattr(_bem, "cached_transfer", None)
    sim = presets.merlet_2013(seed=0)
    expected = np.zeros((75, 75))
    expected[:74, 74] = 4
    np.testing.assert_array_equal(sim.coupling.a * sim.connectivity.weights, expected)
    assert sim.connectivity.region_labels[np.flatnonzero(sim.model.pulse_height)] == "subcortical"
    assert simulate(sim, 100).tags["unit"] == "mV"


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_a_connectome_in_any_units_keeps_the_alpha_rhythm(scale):
    tvb96 = datasets.connectome("tvb96")
    given = connectome.copy(tvb96, weights=scale * tvb96.weights)
    sim = presets.merlet_2013(given, seed=0)
    np.testing.assert_array_equal(sim.connectivity.weights[:96, :96], given.weights)
    np.testing.assert_allclose(
        sim.coupling.a * sim.connectivity.weights[:96, 96], 4 * given.cortical
    )
    assert 9 < analysis.peak_frequency(simulate(sim, 10_000, 2500)).median() < 11


def test_own_drivers_add_no_region():
    sim = presets.merlet_2013("tvb96", drivers=["TM-F_L"], pulse_height=0.005)
    assert sim.connectivity.number_of_regions == 96
    assert sim.model.pulse_height[sim.connectivity.region_labels == "TM-F_L"] == 0.005
    with pytest.raises(ValueError, match="adds none"):
        presets.merlet_2013("tvb96", drivers=[], pacemaker_weight=2)


def test_a_presets_own_network_can_be_given_back():
    first = presets.merlet_2013("tvb68", seed=1)
    second = presets.merlet_2013(first.connectivity, seed=1)
    np.testing.assert_array_equal(simulate(first, 50).data, simulate(second, 50).data)
