"""TVB's monitors in the compiled loop, against the same monitors in TVB's loop."""

import numpy as np
import pytest
from networks import Leaky, both_engines, build, random_network, unconnected
from numpy.testing import assert_allclose, assert_array_equal
from tvb.datatypes.projections import (
    ProjectionSurfaceEEG,
    ProjectionSurfaceMEG,
    ProjectionSurfaceSEEG,
)
from tvb.datatypes.region_mapping import RegionMapping
from tvb.datatypes.sensors import SensorsEEG, SensorsInternal, SensorsMEG
from tvb.simulator import monitors
from tvb.simulator.integrators import HeunStochastic
from tvb.simulator.noise import Additive
from tvb.simulator.simulator import Simulator

from tvb_ext_rhythms import FastSimulator, connectome, simulate
from tvb_ext_rhythms.models import CTWC
from tvb_ext_rhythms.monitors import AntiAliased, BandPower
from tvb_ext_rhythms.noise import WhiteNoise
from tvb_ext_rhythms.stimuli import Pulses, Stimulus

N_REGIONS = 6
SECOND = np.array([1])


def projecting(monitor, projection, sensors, **traits):
    rng = np.random.default_rng(0)
    labels = np.array(["Fz", "Cz", "Pz", "Oz"])
    locations = rng.normal(size=(4, 3))
    return monitor(
        projection=projection(projection_data=rng.normal(size=(4, 3 * N_REGIONS))),
        sensors=sensors(labels=labels, locations=locations, orientations=locations),
        region_mapping=RegionMapping(array_data=np.arange(3 * N_REGIONS) % N_REGIONS),
        **{"period": 2.2, **traits},
    )


def eeg(**traits):
    return projecting(monitors.EEG, ProjectionSurfaceEEG, SensorsEEG, **traits)


def stock_monitors():
    return [
        monitors.Raw(),
        monitors.RawVoi(variables_of_interest=SECOND),
        monitors.SubSample(period=1.7),
        monitors.TemporalAverage(period=3.0, variables_of_interest=np.array([1, 0])),
        monitors.GlobalAverage(period=2.0),
        monitors.SpatialAverage(period=2.5, spatial_mask=np.array([0, 1, 1, 2, 0, 2])),
        monitors.AfferentCoupling(),
        monitors.AfferentCouplingTemporalAverage(period=4.0),
        monitors.Bold(period=50.0, hrf_length=120.0, variables_of_interest=SECOND),
        monitors.Bold(period=30.5),
        eeg(),
        eeg(reference="average", obsnoise=None),
        eeg(reference="Cz", variables_of_interest=SECOND, obsnoise=Additive(ntau=2.0)),
        projecting(monitors.MEG, ProjectionSurfaceMEG, SensorsMEG),
        projecting(monitors.iEEG, ProjectionSurfaceSEEG, SensorsInternal),
    ]


def watched(engine, watching):
    network = connectome.copy(random_network(N_REGIONS), cortical=np.ones(N_REGIONS, bool))
    network.orientations = np.ones((N_REGIONS, 3))
    integrator = HeunStochastic(dt=0.5, noise=WhiteNoise(nsig=1e-5))
    model = CTWC(variables_of_interest=("u_e", "u_r"))
    return build(engine, model, network, a=0.05, integrator=integrator, monitors=watching)


def test_every_region_monitor_gives_tvbs_samples_however_the_run_is_split():
    expected = watched(Simulator, stock_monitors()).run(n_steps=500)
    whole = watched(FastSimulator, stock_monitors()).run(n_steps=500)
    sim = watched(FastSimulator, stock_monitors())
    parts = [sim.run(n_steps=n_steps) for n_steps in (3, 97, 1, 250, 149)]
    for monitor, theirs, ours, *pieces in zip(sim.monitors, expected, whole, *parts, strict=True):
        name = type(monitor).__name__
        assert ours[1].shape == theirs[1].shape, name
        assert_allclose(ours[0], theirs[0], rtol=1e-14, err_msg=name)
        assert_allclose(ours[1], theirs[1], atol=1e-5, rtol=1e-6, err_msg=name)
        assert_array_equal(np.concatenate([x for _, x in pieces]), ours[1], err_msg=name)


def test_iteration_yields_what_tvb_yields():
    slow, fast = (
        list(watched(engine, stock_monitors()[2:6])(simulation_length=20))
        for engine in (Simulator, FastSimulator)
    )
    for theirs, ours in zip(slow, fast, strict=True):
        assert [record is None for record in ours] == [record is None for record in theirs]
        for a, b in zip(filter(None, theirs), filter(None, ours), strict=True):
            assert a[0] == b[0]
            assert_allclose(b[1], a[1], atol=1e-6)


@both_engines
@pytest.mark.filterwarnings("ignore:.* more sensor noise than signal")
def test_every_monitor_becomes_a_labelled_series_with_its_true_period(engine):
    results = simulate(watched(engine, [*stock_monitors(), monitors.ProgressLogger()]), 110)
    assert len(results) == len(stock_monitors())
    for series in results:
        assert_allclose(np.diff(series.time), series.sample_period)
        assert len(series.variables_labels) == series.data.shape[1]
    assert list(results[3].variables_labels) == ["u_r", "u_e"]
    assert list(results[-1].space_labels) == ["Fz", "Cz", "Pz", "Oz"]


def test_a_monitor_of_the_users_is_called_at_every_step_with_a_warning():
    class Highest(monitors.Monitor):
        def sample(self, step, state):
            return [step * self.dt, state.max(axis=1, keepdims=True)] if step % 3 == 0 else None

    expected = watched(Simulator, [Highest()]).run(n_steps=40)[0]
    with pytest.warns(UserWarning, match="Highest is called from Python at every step"):
        actual = simulate(watched(FastSimulator, [Highest()]), 20)
    assert_allclose(actual.data, expected[1], atol=1e-6)
    assert actual.sample_period == 1.5


def test_a_pulse_in_a_late_chunk_appears_once_and_on_time_in_every_monitor():
    watching = [
        *(monitors.Raw(), monitors.TemporalAverage(period=10.0), AntiAliased(period=10)),
        *(BandPower(low=20, high=80, period=20), monitors.Bold(period=100.0)),
    ]
    stimulus = Stimulus(Pulses(onset=7000, width=10), "n3")
    sim = build(FastSimulator, Leaky(), unconnected(60), stimulus=stimulus, monitors=watching)
    *prompt, bold = simulate(sim, 12_000)
    for series in prompt:
        response = np.abs(series.data[:, 0, 3, 0])
        assert (np.abs(series.time[response > 0.3 * response.max()] - 7015) <= 20).all()
    changed = bold.data[:, 0, 3, 0] != bold.data[:, 0, 0, 0]
    assert bold.time[changed.argmax()] == 7100


def test_a_period_shorter_than_a_step_is_refused():
    with pytest.raises(ValueError, match=r"period of SubSample is 0\.1 ms, shorter than dt"):
        watched(FastSimulator, [monitors.SubSample(period=0.1)])
