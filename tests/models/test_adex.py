import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from tvb.datatypes.equations import PulseTrain
from tvb.datatypes.patterns import StimuliRegion
from tvb.simulator.models.zerlaut import ZerlautAdaptationFirstOrder
from tvb.simulator.monitors import SubSample

from tvb_ext_rhythms import connectome, presets, simulate
from tvb_ext_rhythms.models import AdExMeanField
from tvb_ext_rhythms.stimuli import Constant, Pulses, Stimulus

pytestmark = pytest.mark.filterwarnings("ignore:The exact second order")
FIRST_ORDER_ROWS = [0, 1, 5, 6, 7]


def derivatives(model, state, coupling=0.0):
    model.configure()
    state = np.reshape(state, (model.nvar, -1, 1))
    return model.dfun(state, np.reshape(coupling, (1, -1, 1)))[..., 0]


def pair(**arguments):
    network = connectome.from_arrays([[0, 1.0], [0.5, 0]], [[0, 8.0], [12, 0]], ["a", "b"])
    return presets.goldman_2023(network, **arguments)


def started_active(sim):
    start = [{"E": 5e-3, "I": 15e-3}.get(name, 0.0) for name in sim.model.variables]
    shape = (sim.history.n_time, len(start), sim.number_of_nodes, 1)
    sim.initial_conditions = np.broadcast_to(np.reshape(start, (-1, 1, 1)), shape).copy()
    return sim.configure()


@pytest.mark.parametrize(
    ("order", "tolerance"), [("first", 1e-9), ("published", 1e-9), ("exact", 1e-5)]
)
def test_dfun_matches_the_reference(reference, order, tolerance):
    stored = np.load(reference("goldman_2023/reference/dfun.npz"))
    state = stored["state"][FIRST_ORDER_ROWS if order == "first" else slice(None)]
    ours = derivatives(AdExMeanField(order=order, b_e=60), state, stored["coupling"])
    expected = stored[f"dfun_{order}"]
    assert (abs(ours - expected).max(axis=1) <= tolerance * abs(expected).max(axis=1)).all()


@pytest.mark.parametrize("order", ["first", "published"])
@pytest.mark.parametrize("waveform", ["ours", "tvb"])
def test_trajectory_matches_the_authors(reference, authors_data, order, waveform):
    authors_data("goldman_2023/Connectivity.zip")
    expected = np.load(reference("goldman_2023/reference/trajectory.npz"))
    recorded = ["E", "I", "W_e", *(["C_ee", "C_ei", "C_ii"] if order == "published" else [])]
    sim = presets.goldman_2023(
        "ql68",
        g=0.3,
        noise=0,
        b_e=60,
        order=order,
        variables_of_interest=recorded,
        monitors=SubSample(period=0.1),
    )
    if waveform == "ours":
        clock = started_active(sim).current_step * 0.1  # TVB counts a given history as run
        sim.stimulus = Stimulus(Pulses(onset=clock + 100.1, width=50), 5, 1e-4)
    else:
        pulse = PulseTrain(parameters={"onset": 100.05, "tau": 50.0, "T": 1e9, "amp": 1.0})
        sim.stimulus = StimuliRegion(
            temporal=pulse, connectivity=sim.connectivity, weight=1e-4 * np.eye(68)[5]
        )
    ours = simulate(started_active(sim), 400).data[99::100, ..., 0]
    for row, (name, tolerance) in enumerate({"E": 1e-7, "I": 1e-7, "W_e": 1e-3}.items()):
        np.testing.assert_allclose(ours[:, row], expected[name], rtol=0, atol=tolerance)
    if order == "published":
        tolerance = 1e-5 * abs(expected["C"]).max()
        np.testing.assert_allclose(ours[:, 3:], expected["C"], rtol=0, atol=tolerance)


def test_transfer_function_at_known_points():
    F = AdExMeanField().transfer_function
    np.testing.assert_allclose(
        1e3 * F(5e-3, 15e-3, 2e-3, [0, 100]), [7.035139, 3.567604], atol=1e-6
    )
    assert 1e3 * F(5e-3, 15e-3, 2e-3, cells="i") == pytest.approx(18.711016, abs=1e-6)
    assert F(0, 0).shape == ()
    assert AdExMeanField(E_L_e=[-63, -64]).transfer_function(np.zeros(3), 0).shape == (2, 3)


def test_every_parameter_acts_as_in_tvbs_own_model():
    rng = np.random.default_rng(0)
    ours = AdExMeanField(a_e=4, a_i=2, b_e=60, b_i=10, E_e=3)
    for name in ours.parameter_names:
        setattr(ours, name, getattr(ours, name) * rng.uniform(0.9, 1.1))
    ours.N, ours.K_ext = 9000, 420
    renamed = {
        "N_tot": ours.N.astype(int),
        "K_ext_e": ours.K_ext.astype(int),
        "p_connect_e": ours.p,
        "p_connect_i": ours.p,
        "weight_noise": ours.w_noise,
        "external_input_ex_ex": ours.drive,
        "external_input_in_ex": ours.drive,
    }
    shared = set(ours.parameter_names) - {"N", "K_ext", "p", "w_noise", "drive"} | {"P_e", "P_i"}
    stock = ZerlautAdaptationFirstOrder(**renamed, **{name: getattr(ours, name) for name in shared})
    stock.configure()
    # Positive noise, since TVB clips its input before it adds the drive.
    state = rng.uniform(0, [0.01, 0.03, 100, 20, 3], (50, 5)).T
    coupling = rng.uniform(0, 2e-3, 50)
    expected = stock.dfun(state[..., None], coupling[None, :, None])[..., 0]
    np.testing.assert_allclose(derivatives(ours, state, coupling), expected, rtol=1e-7)


def test_fixed_points_of_a_lone_region():
    model = AdExMeanField()
    F, x = model.transfer_function, model.drive.item()

    def surplus(E):
        return F(E, brentq(lambda I: F(E, I, x, cells="i") - I, 0, 0.1, xtol=1e-18), x) - E

    roots = [1e3 * brentq(surplus, *ends) for ends in [(1e-4, 1e-3), (1e-3, 1e-2)]]
    np.testing.assert_allclose(roots, [0.3029, 4.6856], atol=1e-4)


def test_the_exact_form_has_the_known_fixed_point_in_a_lone_region():
    model, scale = AdExMeanField(order="exact"), np.array([1e-3, 1e-3, 1e-6, 1e-6, 1e-6])
    found = fsolve(
        lambda hz: derivatives(model, [*hz * scale, 0, 0, 0])[:5, 0] / scale,
        [4.7, 11, 0.5, 1, 2],
        xtol=1e-6,
        epsfcn=1e-8,
    )
    np.testing.assert_allclose(found, [4.7108, 11.4098, 0.5434, 1.0744, 2.3376], atol=2e-4)


@pytest.mark.filterwarnings("error")
def test_the_exact_form_warns_and_does_diverge_in_a_network():
    with pytest.warns(UserWarning, match="diverges in networks"):
        sim = presets.goldman_2023(order="exact", seed=0)
    with pytest.raises(FloatingPointError, match="diverged"):
        simulate(sim, 3000)


def test_the_published_form_is_first_order_in_effect():
    first, published = (
        simulate(started_active(pair(order=order, b_e=60, noise=0)), 1000).data
        for order in ("first", "published")
    )
    assert 0 < abs(first - published).max() < 2e-5


@pytest.mark.parametrize(
    ("order", "entry"),
    [("first", "derivative"), ("first", "transfer"), ("published", "transfer_e")],
)
def test_both_engines_agree(order, entry):
    pulse = Stimulus(Pulses(onset=5, width=10), "a", 1e-4)
    settings = {"order": order, "stimulus_entry": entry, "b_e": {"b": 60}, "stimulus": pulse}
    fast, slow = (
        simulate(started_active(pair(compiled=compiled, seed=1, **settings)), 30).data
        for compiled in (True, False)
    )
    np.testing.assert_allclose(fast, slow, rtol=1e-6)


def test_each_stimulus_entry_has_its_unit():
    def run(duration, **settings):
        sim = pair(
            noise=0, variables_of_interest=("E", "I"), monitors=SubSample(period=0.1), **settings
        )
        return simulate(started_active(sim), duration).data[-1, :, 0, 0]

    step = Stimulus(Constant(), amplitude=1e-4)
    kick = run(0.1, stimulus=step) - run(0.1)
    assert kick[0] == pytest.approx(1e-4 * 0.1, rel=0.02)
    more_drive = run(50, drive=0.415e-3)
    np.testing.assert_allclose(run(50, stimulus=step, stimulus_entry="transfer"), more_drive)
    excitatory = run(0.1, stimulus=step, stimulus_entry="transfer_e") - run(0.1)
    both = run(0.1, drive=0.415e-3) - run(0.1)
    assert excitatory[0] == pytest.approx(both[0], rel=0.03)
    assert abs(excitatory[1]) < 0.03 * both[1]
    assert AdExMeanField().stimulus_unit == "kHz/ms"
    assert AdExMeanField(stimulus_entry="transfer").stimulus_unit == "kHz"


@pytest.mark.parametrize("dt", [0.1, 0.5])
def test_the_noise_has_its_variance_at_any_dt(dt):
    sim = presets.goldman_2023(dt=dt, seed=0, variables_of_interest=("ou",))
    assert simulate(sim, 3000, discard=50).data.var() == pytest.approx(5, rel=0.03)


def test_runaway_regions_are_named_even_if_their_rate_is_not_recorded():
    pulse = Stimulus(Pulses(width=50), "b", 1e-3)
    sim = started_active(pair(g=0, seed=0, stimulus=pulse))
    with pytest.warns(RuntimeWarning, match="Runaway in 'b':"):
        ts = simulate(sim, 500)
    assert sim.model.runaway_regions(ts) == ["b"]
    sim = started_active(pair(g=0, seed=0, stimulus=pulse, variables_of_interest=("W_e",)))
    with pytest.warns(RuntimeWarning, match="Runaway in 'b':"):
        simulate(sim, 500)


def test_a_runaway_that_has_ended_is_still_reported():
    pulse = Stimulus(Pulses(width=50), "a", 1e-2) - Stimulus(Constant(onset=100), "a", 1e-2)
    with pytest.warns(RuntimeWarning, match="Runaway in 'a':"):
        ts = simulate(pair(g=0, seed=0, stimulus=pulse), 300)
    assert ts.data[-1].max() < 0.1
    assert ts.data.min() == 0


def test_bad_settings():
    with pytest.raises(ValueError, match="P_e must hold 10"):
        AdExMeanField(P_e=np.zeros(11)).configure()
    with pytest.raises(ValueError, match="g must be below 1"):
        AdExMeanField(g=1).configure()
    with pytest.raises(ValueError, match="E must be at least 0"):
        AdExMeanField().transfer_function(-1, 0)
    with pytest.raises(Exception, match="published"):
        AdExMeanField(order="second")
