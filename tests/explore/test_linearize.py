import numpy as np
import pytest
import scipy.signal
from scipy.optimize import fsolve, newton
from scipy.special import expit
from tvb.simulator import coupling, integrators, monitors
from tvb.simulator import noise as tvb_noise

from tvb_ext_rhythms import FastSimulator, analysis, connectome, noise, presets, simulate
from tvb_ext_rhythms.explore import fixed_points, linearize
from tvb_ext_rhythms.models import Parameter, RhythmModel, Variable
from tvb_ext_rhythms.stimuli import Constant, Pulses, Sine, Stimulus

ONE = connectome.from_arrays([[0.0]], labels=["a"])
THREE = connectome.from_arrays(
    [[0, 0.9, 0], [-0.6, 0.2, 0.3], [0.8, 0, 0]],
    [[0, 7, 0], [12, 3, 0], [21, 0, 0]],
    ["a", "b", "c"],
    speed=1,
)
HZ = np.array([0, 3, 10, 25, 60.0])


class Leak(RhythmModel):
    variables = {"u": Variable(unit="mV")}
    stimulus_unit = "mV/ms"
    k = Parameter(0.1, "Rate")

    def equations(self, x, inputs):
        return (-self.k * x.u + inputs.network + inputs.stimulus,)

    def output(self, x):
        return x.u


class Resonator(RhythmModel):
    variables = {"x": Variable(), "y": Variable()}
    derived_units = {"product": ""}
    w = Parameter(0.08, "Angular frequency")
    lag = Parameter(6.0, "Delay")

    def equations(self, x, inputs):
        feedback = 0.01 * np.sin(inputs.delayed("y", self.lag))
        return (
            -0.05 * x.x - self.w * x.y + feedback + inputs.network + 0.02,
            self.w * x.x - 0.05 * x.y - 0.02 * x.y**3 + inputs.stimulus,
        )

    def output(self, x):
        return np.tanh(x.x + 0.5 * x.y)

    def derived(self, x):
        return {"product": x.x * x.y}


class Well(RhythmModel):
    variables = {"u": Variable(range=(-2, 2), start=0.3), "v": Variable(range=(-2, 2))}

    def equations(self, x, inputs):
        return x.v - x.u**3, 2 * (x.u - x.v)

    def output(self, x):
        return x.u


def build(model, network=ONE, link=None, integrator=None, **parts):
    white = noise.WhiteNoise(nsig=1e-6, noise_seed=0)
    return FastSimulator(
        model=model,
        connectivity=connectome.copy(network),
        coupling=link or coupling.Linear(a=np.array([0.04])),
        integrator=integrator or integrators.HeunStochastic(dt=1.0, noise=white),
        monitors=[monitors.SubSample(period=1.0)],
        **parts,
    ).configure()


def test_a_leak_has_a_lorentzian_spectrum():
    linear = linearize(build(Leak()))
    np.testing.assert_allclose(linear.eigenvalues, [-0.1])
    spectrum, omega = linear.psd(HZ, stepped=False), 2 * np.pi * HZ / 1000
    np.testing.assert_allclose(spectrum.sel(region="a"), 4e-9 / (0.01 + omega**2))
    assert spectrum.attrs["units"] == "mV²/Hz"
    transfer = linear.transfer(HZ, stepped=False)
    np.testing.assert_allclose(transfer[0], 1 / (0.1 + 1j * omega))
    assert transfer.attrs["units"] == "mV per mV/ms"


@pytest.mark.parametrize(
    ("scheme", "kept", "entering"),
    [(integrators.EulerStochastic, 0.5, 1), (integrators.HeunStochastic, 0.625, 0.75)],
)
def test_the_stepped_spectrum_adds_up_to_the_variance_of_the_steps(scheme, kept, entering):
    sim = build(Leak(k=0.5), integrator=scheme(dt=1.0, noise=noise.WhiteNoise(nsig=1.0)))
    variance = linearize(sim).psd(np.linspace(0, 500, 101)).integrate("frequency").item()
    assert variance == pytest.approx(2 * entering**2 / (1 - kept**2))


@pytest.mark.parametrize(
    "source",
    [
        noise.WhiteNoise(nsig=[1e-6, 3e-6], noise_seed=0),
        tvb_noise.Additive(nsig=np.array([1e-6, 3e-6]), ntau=8.0),
        noise.ShotNoise(amplitude=[1e-3, -2e-3, 1e-3], rate=[900, 2000, 4000], nsig=[1, 0.5]),
    ],
    ids=["white", "coloured", "shot"],
)
def test_spectra_of_an_asymmetric_network_match_its_simulation(source):
    model = Resonator(w=[0.05, 0.08, 0.11], lag=[0, 6, 15])
    sim = build(model, THREE, integrator=integrators.HeunStochastic(dt=1.0, noise=source))
    linear = linearize(sim)
    ts = simulate(sim, 1_000_000, 1000)
    x = ts.data[:, 0, :, 0].T
    np.testing.assert_allclose(x.mean(axis=1), linear.state.sel(variable="x"), atol=5e-4)
    hz, measured = scipy.signal.csd(x[None], x[:, None], 1000, nperseg=1000)
    hz, measured = hz[2:40], measured[..., 2:40]
    cross, power = linear.cross_spectrum(hz).values, linear.psd(hz).values
    # Each estimate has a standard error of 2.3 % of this.
    assert (abs(measured - cross) / np.sqrt(power * power[:, None])).max() < 0.1
    np.testing.assert_allclose(np.einsum("iif->if", cross), power)
    coherence = linear.coherence(hz, regions=["c", "a"]).sel(region="a", other_region="c")
    np.testing.assert_allclose(coherence, abs(cross[0, 2]) ** 2 / power[0] / power[2])
    assert coherence.max() > 0.05


@pytest.mark.filterwarnings("ignore:FastSimulator uses TVB's own")
@pytest.mark.parametrize(
    ("scheme", "link"),
    [
        (integrators.EulerDeterministic, coupling.Linear(a=np.array([0.04]), b=np.array([0.01]))),
        (integrators.HeunDeterministic, coupling.Difference(a=np.array([0.03, 0.02, 0.01]))),
        (integrators.HeunDeterministic, coupling.Kuramoto(a=np.array([0.03]))),
        (integrators.HeunDeterministic, coupling.HyperbolicTangent(a=np.array([0.03]))),
        (
            integrators.RungeKutta4thOrderDeterministic,
            coupling.Sigmoidal(cmin=np.array([0.0]), cmax=np.array([0.05]), sigma=np.array([0.5])),
        ),
    ],
)
def test_the_transfer_function_matches_a_weak_sine(scheme, link):
    stimulus = Stimulus(Sine(frequency=20), ["a", "c"], [-1e-4, 5e-5])
    stimulus += Stimulus(Constant(), "b", 0.02)
    model = Resonator(variables_of_interest=["product"])
    sim = build(model, THREE, link, scheme(dt=1.0), stimulus=stimulus)
    linear = linearize(sim)
    ts = simulate(sim, 100, 700)
    y = ts.data[:, 0, :, 0]
    np.testing.assert_allclose(y.mean(axis=0), linear.signals.sel(variable="product"), atol=1e-5)
    measured = 2j * np.exp(-2j * np.pi * 0.02 * ts.time) @ y / len(y) / 1e-4
    np.testing.assert_allclose(linear.transfer(20)[:, 0], measured, rtol=2e-3)
    aimed = linear.gain(20, {"a": -2, "c": 1}, regions="b")
    assert aimed.item() == pytest.approx(abs(measured[1]), rel=2e-3)


def test_multiplicative_noise_counts_at_its_strength_at_the_fixed_point():
    def spectrum(source):
        integrator = integrators.EulerStochastic(dt=1.0, noise=source)
        sim = build(Leak(), integrator=integrator, stimulus=Stimulus(Constant(), amplitude=0.3))
        return linearize(sim).psd(HZ)

    in_proportion = tvb_noise.Multiplicative(nsig=np.array([1e-6]))
    np.testing.assert_allclose(spectrum(in_proportion), spectrum(noise.WhiteNoise(nsig=9e-6)))


def test_small_steps_approach_the_equations():
    sim = build(Resonator(), THREE, integrator=integrators.EulerDeterministic(dt=0.01))
    linear = linearize(sim)
    np.testing.assert_allclose(linear.gain(HZ), linear.gain(HZ, stepped=False), rtol=5e-3)


def test_the_delays_within_a_corticothalamic_node_count():
    linear = linearize(presets.griffiths_2020(ONE))
    rate = expit(20 * linear.state.values[:, 0])
    gains = np.array([[0.5, -2, 1.65, 0], [1, -0.5, 0.2, 0], [0.6, 0, 0, -2], [0.6, 0, 2, 0]])
    delays = np.array([[0, 0, 20, 0], [0, 0, 20, 0], [20, 0, 0, 5], [20, 0, 5, 0]])

    def characteristic(s):
        feedback = gains * np.exp(-s * delays) * 20 * rate * (1 - rate)
        return np.linalg.det(np.diag(1 + s / np.array([0.03, 0.05, 0.02, 0.02])) - feedback)

    assert len(linear.eigenvalues) == 10
    for root in linear.eigenvalues:
        assert newton(characteristic, root + 1e-4) == pytest.approx(root, abs=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda: presets.griffiths_2020(ONE, tau_ct=0, tau_tt=0),
        lambda: presets.cabrera_2023(ONE, drivers=[]),
        lambda: presets.goldman_2023(ONE, b_e=5, a_e=1),
        lambda: presets.merlet_2013(ONE, drivers=[], g=0),
        lambda: presets.lefebvre_2015(ONE, mean_field=True, S=0.01),
    ],
)
def test_every_model_agrees_with_differences_of_its_dfun(make):
    sim = make()
    linear = linearize(sim)

    def rates(x):
        return sim.model.dfun(x.reshape(-1, 1, 1), np.zeros((1, 1, 1))).ravel()

    x = linear.state.values.ravel()
    np.testing.assert_allclose(fsolve(rates, x, full_output=True)[0], x, atol=1e-10)
    matrix = np.transpose([(rates(x + h) - rates(x - h)) / 2e-9 for h in 1e-9 * np.eye(len(x))])
    expected = np.linalg.eigvals(matrix)
    assert abs(linear.eigenvalues[:, None] - expected).min(axis=0).max() < 1e-4


def test_several_fixed_points_are_named_and_can_be_chosen():
    sim = build(Well(), THREE)
    assert repr(linearize(sim)).startswith("<Linearization | stable at mean u = 1 |")
    assert "other fixed points at -1, " in repr(linearize(sim))
    lone = fixed_points(build(Well()))
    np.testing.assert_allclose([p.state[0, 0] for p in lone], [-1, 0, 1], atol=1e-12)
    assert [p.stable for p in lone] == [True, False, True]
    mixed = linearize(sim, {"u": {"a": -0.9, "b": 0.1, "c": 1.2}})
    np.testing.assert_allclose(mixed.state, [[-1, 0, 1]] * 2, atol=1e-12)
    for guess in (mixed.state.values, mixed.state.isel(region=[2, 0, 1], variable=[1, 0]).T):
        np.testing.assert_allclose(linearize(sim, guess).state, mixed.state, atol=1e-12)
    np.testing.assert_allclose(linearize(sim, [-2, -2]).state, -1)


def test_the_simulator_is_left_alone_and_later_changes_do_not_reach_the_result():
    sim, twin = build(Resonator(), THREE), build(Resonator(), THREE)
    linear = linearize(sim)
    np.testing.assert_array_equal(simulate(sim, 50).data, simulate(twin, 50).data)
    sim.model.w = sim.coupling.a = sim.integrator.noise.nsig = np.array([0.5])
    np.testing.assert_allclose(linear.psd(HZ), linearize(twin).psd(HZ))


def test_an_unstable_point_has_no_spectrum_or_gain():
    linear = linearize(presets.griffiths_2020(ONE))
    assert not linear.stable
    for method in (linear.psd, linear.coherence, linear.gain):
        with pytest.raises(ValueError, match=r"u_e = -0.\d+ is unstable.*eigenvalue 0.\d+ /ms at"):
            method(HZ)


@pytest.mark.parametrize("model", [Leak(k=2.5), Resonator(w=0.35)], ids=["stiff", "ringing"])
def test_steps_that_destabilise_a_stable_point_are_named(model):
    euler = integrators.EulerStochastic(dt=1.0, noise=noise.WhiteNoise(nsig=1e-6))
    linear = linearize(build(model, THREE, integrator=euler))
    with pytest.raises(ValueError, match="unstable in EulerStochastic steps of 1 ms"):
        linear.psd(HZ)
    assert np.isfinite(linear.psd(HZ, stepped=False)).all()


def test_a_region_that_no_noise_reaches_has_no_coherence():
    chain = connectome.from_arrays([[0, 0, 0], [1, 0, 0], [0, 1, 0]], 9, ["a", "b", "c"])
    white = noise.WhiteNoise(nsig=[0, 1e-6, 0])
    sim = build(Leak(), chain, integrator=integrators.EulerStochastic(dt=1.0, noise=white))
    coherence = linearize(sim).coherence(10).sel(region="b")[:, 0]
    np.testing.assert_allclose(coherence, [np.nan, 1, 1])


def test_equations_that_change_with_time_are_frozen_with_a_warning():
    sim = presets.merlet_2013(ONE, drivers="a", g=0, pulse_height=0.004)
    with pytest.warns(UserWarning, match="freezes them at time 0") as caught:
        linearize(sim)
    assert caught[0].filename == __file__
    steady = presets.merlet_2013(ONE, drivers=[], g=0, m_P=0.004)
    np.testing.assert_allclose(linearize(sim, time=800).eigenvalues, linearize(steady).eigenvalues)


def test_what_cannot_be_linearised_is_refused():
    class Drift(Leak):
        def equations(self, x, inputs):
            return (1 + x.u**2,)

    class Mixing(Leak):
        def equations(self, x, inputs):
            return (np.mean(x.u) - 2 * x.u,)

    with pytest.raises(RuntimeError, match="No fixed point was found"):
        linearize(build(Drift()))
    with pytest.raises(TypeError, match=r"Mixing.*numpy.mean is not an element-wise"):
        linearize(build(Mixing(), THREE))
    with pytest.raises(TypeError, match="sim must be a TVB Simulator"):
        linearize(Leak())
    with pytest.raises(ValueError, match="does not cover the Identity integrator"):
        linearize(build(Leak(), integrator=integrators.Identity(dt=1.0)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sim: linearize(sim, {"X": 0}), "Did you mean 'x'"),
        (lambda sim: linearize(sim, [0, 0, 0]), "needs a row for each of"),
        (lambda sim: linearize(sim, {"x": np.nan}), "must be finite"),
        (lambda sim: linearize(sim, n_eigenvalues=0), "at least 1"),
        (lambda sim: linearize(sim).psd(10), "no noise"),
        (lambda sim: linearize(sim).gain(-1, 1), "none of them negative"),
        (lambda sim: linearize(sim).gain(600, 1), "nothing above 500 Hz"),
        (lambda sim: linearize(sim).gain(10, 1, variable="prodct"), "Did you mean 'product'"),
        (lambda sim: linearize(sim).gain(10, 1, regions=[]), "at least one region"),
        (lambda sim: linearize(sim).gain(10, 0), "0 in every region"),
        (lambda sim: linearize(sim).gain(10), "several waveforms"),
    ],
)
def test_bad_arguments(call, message):
    stimulus = Stimulus(Sine(), "a") + Stimulus(Pulses(), "b")
    sim = build(Resonator(), THREE, None, integrators.HeunDeterministic(dt=1.0), stimulus=stimulus)
    with pytest.raises(ValueError, match=message):
        call(sim)


def test_the_wendling_node():
    linear = linearize(presets.merlet_2013(ONE, drivers=[], g=0))
    rest = linear.signals.sel(variable=["v_P", "v_F", "v_S"])[:, 0]
    np.testing.assert_allclose(rest, [-2.863, 0.028, 0.678], atol=0.001)
    assert linear.eigenvalues[0].real == pytest.approx(-0.00798, abs=1e-5)
    assert linear.frequencies[0] == pytest.approx(10.07, abs=0.005)
    gain = linear.gain([4, 8, 10, 12, 16])
    np.testing.assert_allclose(gain[0], [0.51, 1.70, 3.41, 1.91, 0.73], atol=0.005)


def test_the_adex_node_has_three_fixed_points_below_its_runaway():
    points = fixed_points(presets.goldman_2023(ONE))
    rates = 1000 * np.array([point.state.sel(variable="E").item() for point in points])
    np.testing.assert_allclose(rates[:3], [3.8e-7, 0.3029, 4.6856], atol=5e-5)
    assert rates[0] == pytest.approx(3.8e-7, abs=5e-9)
    assert [point.stable for point in points[:3]] == [True, False, True]
    assert (rates[3:] > 100).all()


@pytest.mark.filterwarnings("ignore:The exact second order")
def test_the_exact_second_order_of_the_adex_node():
    sim = presets.goldman_2023(ONE, order="exact")
    state = linearize(sim, {"E": 4.7e-3, "I": 11.4e-3}).state.values[:5, 0]
    expected = [4.7108, 11.4098, 0.5434, 1.0744, 2.3376]
    np.testing.assert_allclose(state * [1e3, 1e3, 1e6, 1e6, 1e6], expected, rtol=2e-4)


@pytest.mark.paper
@pytest.mark.parametrize(
    "make",
    [
        lambda: presets.griffiths_2020(I_o=1.5, noise=0.01, seed=0),
        lambda: presets.cabrera_2023(noise=0.1, seed=0),
        lambda: presets.merlet_2013(ONE, drivers=[], g=0, noise=0.01, seed=0),
    ],
    ids=["active CTWC", "thalamic network", "Wendling node"],
)
def test_spectra_match_long_simulations_within_their_sampling_error(make):
    sim = make()
    linear = linearize(sim)
    ts = simulate(sim, 400_000 if sim.number_of_nodes > 1 else 2_000_000, 2000)
    measured = analysis.psd(ts, segment=4000).sel(frequency=slice(1, 60))[:, ::4]
    # The SD of a mean over half-overlapping Hann segments, whose correlation is 1/6 squared.
    error = np.sqrt((1 + 2 / 36) / (2 * len(ts.data) / 4000 - 1))
    scores = ((measured / linear.psd(measured["frequency"]) - 1) / error).values
    assert abs(scores.mean()) < 3 / np.sqrt(scores.shape[1])
    assert 0.7 < scores.std() < 1.3
    assert abs(scores).max() < 5.5
