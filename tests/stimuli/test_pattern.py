import numpy as np
import pytest
import xarray as xr
from networks import Leaky, both_engines, build, trace, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator import models
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, presets
from tvb_ext_rhythms.stimuli import BandNoise, Constant, Sine, Stimulus


def response(stimulus, engine=FastSimulator, dt=1.0):
    sim = build(engine, Leaky(), unconnected(3), stimulus=stimulus, dt=dt)
    return trace(sim, round(300 / dt))[:, 0]


@pytest.mark.parametrize(
    ("regions", "amplitude"),
    [
        (["n2", "n0"], [-1, 2]),
        ([2, 0], [-1, 2]),
        ([True, False, True], [2, -1]),
        (None, [2, 0, -1]),
        (None, {"n2": -1, "n0": 2}),
        (None, xr.DataArray([-1, 2], coords={"region": ["n2", "n0"]})),
        (None, lambda connectivity: [2, 0, -1]),
    ],
)
def test_targets_by_label_position_or_mask(regions, amplitude):
    weights = Stimulus(Sine(), regions, amplitude).weights(unconnected(3))
    assert_array_equal(weights, [[2, 0, -1]])


@both_engines
def test_opposite_signs_and_opposite_phases_both_give_antiphase(engine):
    signed = response(Stimulus(Sine(), amplitude={"n0": 1, "n1": -1}), engine)
    phased = response(Stimulus(Sine(), "n0") + Stimulus(Sine(phase=np.pi), "n1"), engine)
    assert_allclose(signed[:, 0], -signed[:, 1])
    assert_allclose(phased, signed, atol=1e-12)


def test_sums_and_multiples_act_linearly():
    a, b = Stimulus(Sine(), "n0"), Stimulus(Constant(onset=30))
    expected = 3 * response(a) - response(b)
    assert_allclose(response(sum([a, np.float64(2) * a]) - b), expected, atol=1e-12)


def test_the_response_converges_on_the_closed_form_as_dt_shrinks():
    def error(dt):
        t, omega = np.arange(1, round(300 / dt) + 1) * dt, 2 * np.pi * 0.01
        exact = ((np.exp(1j * omega * t) - np.exp(-0.1 * t)) / (1 + 1j * omega / 0.1)).imag
        return np.abs(response(Stimulus(Sine(frequency=10)), dt=dt)[:, 0] - exact).max()

    assert error(0.01) < 0.11 * error(0.1) < 0.11**2 * error(1.0) < 5e-4


@both_engines
def test_our_waveform_in_tvbs_pattern_enters_the_same_way(engine):
    stock = StimuliRegion(
        connectivity=unconnected(3), temporal=Sine(), weight=np.array([0, 2.0, 0])
    )
    assert_array_equal(response(stock, engine), response(Stimulus(Sine(), "n1", 2), engine))


def test_on_tvbs_model_it_adds_to_the_derivative_and_keeps_its_clock():
    network = unconnected(2)
    stimulus = Stimulus(Sine(frequency=13), "n1", 0.5, connectivity=network)
    model, start = models.Linear(gamma=np.array([0.0])), np.zeros((1, 1, 2, 1))
    sim = build(Simulator, model, network, stimulus=stimulus, initial_conditions=start)
    x = np.concatenate([trace(sim, n_steps) for n_steps in (17, 1, 32)])[:, 0, 1]
    assert_allclose(x, np.cumsum(0.5 * np.sin(2 * np.pi * 0.013 * np.arange(50))))


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [
        (Stimulus(Sine(), "l_pericalcarin"), "Did you mean 'l_pericalcarine'"),
        (Stimulus(Sine(), amplitude=[1, 2]), r"shape \(2,\) but the connectivity has 68"),
        (Stimulus(Sine(), [1, 2], [1, 2, 3]), "3 values for 2 regions"),
        (Stimulus(Sine(), []), "at least one region"),
        (Stimulus(BandNoise()), "640 Hz, but the Nyquist frequency of dt 1 ms is 500"),
    ],
)
def test_a_stimulus_that_does_not_fit_is_refused(stimulus, message):
    with pytest.raises(ValueError, match=message):
        presets.griffiths_2020(stimulus=stimulus)


def test_a_stimulus_that_would_alias_in_the_recording_warns():
    with pytest.warns(UserWarning, match="will alias.*AntiAliased"):
        presets.griffiths_2020(stimulus=Stimulus(BandNoise()), dt=0.1)


def test_a_mask_of_numbers_is_not_taken_for_positions():
    with pytest.raises(ValueError, match=r"numbers mean positions.*astype\(bool\)"):
        presets.cabrera_2023(unconnected(3), drivers=np.array([0, 0, 1]))


def test_setting_an_attribute_takes_effect_or_is_refused():
    stimulus = Stimulus(Sine(), "n0")
    stimulus.waveforms[0].frequency = 40
    assert str(stimulus) == repr(Stimulus(Sine(frequency=40), "n0"))
    with pytest.raises(TypeError, match="Did you mean 'frequency'"):
        stimulus.waveforms[0].frequncy = 3
    with pytest.raises(AttributeError, match="amplitude of a Stimulus cannot be set"):
        stimulus.amplitude = 2
