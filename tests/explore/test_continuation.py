import numpy as np
import pytest
from scipy.optimize import brentq
from tvb.simulator import coupling, integrators

from tvb_ext_rhythms import FastSimulator, connectome, datasets, presets
from tvb_ext_rhythms.explore import follow_fixed_point, linearize
from tvb_ext_rhythms.models import Parameter, RhythmModel, Variable

ONE = connectome.from_arrays([[0.0]])


class Cubic(RhythmModel):
    variables = {"u": Variable(range=(-2, 2), start=-2)}
    h = Parameter(0.0, "Bias")
    r = Parameter(1.0, "Growth")

    def equations(self, x, inputs):
        return (self.h + self.r * x.u - x.u**3 + inputs.network + inputs.stimulus,)

    def output(self, x):
        return x.u


def build(model, network=ONE):
    integrator = integrators.HeunDeterministic(dt=0.1)
    link = coupling.Linear(a=np.array([1.0]))
    return FastSimulator(model=model, connectivity=network, coupling=link, integrator=integrator)


@pytest.mark.parametrize("parameter", ["h", "stimulus", "coupling.b"])
@pytest.mark.parametrize("direction", [1, -1])
def test_an_s_shaped_branch_folds_twice(parameter, direction):
    sim = build(Cubic())
    branch = follow_fixed_point(sim, parameter, -direction, direction)
    assert [each.kind for each in branch.bifurcations] == ["fold", "fold"]
    expected = direction * np.array([1, -1]) * 2 / 27**0.5
    np.testing.assert_allclose([fold.value for fold in branch.folds], expected, rtol=1e-8)
    u, value = branch.points["state"].values.ravel(), branch.points["value"].values
    np.testing.assert_allclose(value, u**3 - u, atol=1e-9)
    np.testing.assert_allclose(branch.points["eigenvalues"][:, 0], 1 - 3 * u**2, atol=1e-9)
    clear = abs(3 * u**2 - 1) > 1e-4
    np.testing.assert_array_equal(branch.points["stable"][clear], 3 * u[clear] ** 2 > 1)
    assert (value[0], value[-1], branch.end) == (-direction, direction, f"reached {direction}")
    assert sim.model.h == sim.coupling.b == 0


def test_a_branch_can_come_back_or_be_stopped():
    assert follow_fixed_point(build(Cubic()), "h", 0, 1).end == "came back to 0"
    branch = follow_fixed_point(build(Cubic()), "h", -1, 1, max_folds=1, n_eigenvalues=0)
    assert repr(branch) == "<Branch along h | fold at 0.3849 | stopped at fold 1>"
    assert branch.points["value"][-1] == branch.folds[0].value
    assert "stable" not in branch.points


def test_a_pitchfork_is_a_branch_point():
    (crossing,) = follow_fixed_point(build(Cubic()), "r", -1, 0.7).bifurcations
    assert (crossing.kind, crossing.value) == ("branch point", pytest.approx(0, abs=1e-6))


def test_a_parameter_can_change_in_some_regions_only():
    pair = connectome.from_arrays([[0, 0], [0, 0]], labels=["a", "b"])
    branch = follow_fixed_point(build(Cubic(h=[-6, 0]), pair), "h", -1, 1, regions="b")
    np.testing.assert_allclose(branch.points["state"].sel(region="a"), -2)
    assert len(branch.folds) == 2


def test_a_branch_that_meets_a_bound_says_so():
    class Bounded(Cubic):
        variables = {"u": Variable(start=0.5, bounds=(0, np.inf))}

    with pytest.warns(RuntimeWarning, match="meets a bound"):
        branch = follow_fixed_point(build(Bounded(r=-1)), "h", 1, -1)
    assert branch.points["value"][-1] == pytest.approx(0, abs=1e-6)


def test_a_delay_has_its_hopf_point():
    sim = build(Cubic(r=0), connectome.from_arrays([[-0.1]], 30))
    (hopf,) = follow_fixed_point(sim, "speed", 5, 1).hopfs
    assert 30 / hopf.value == pytest.approx(np.pi / 2 / 0.1, rel=1e-6)
    assert hopf.frequency == pytest.approx(100 / (2 * np.pi), rel=1e-6)


def test_the_mean_of_shot_noise_moves_the_fixed_point():
    sim = presets.lefebvre_2015(ONE, S=0.01)
    points = follow_fixed_point(sim, "noise.amplitude", 0, 0.05).points
    np.testing.assert_allclose(points["state"].values.ravel(), 30 * points["value"], atol=1e-9)


@pytest.mark.parametrize(
    ("response", "rate", "mu"),
    [("exact", 30, 3.43), ("exact", 50, 3.54), ("logistic", 30, 3.32), ("logistic", 50, 3.43)],
)
def test_the_hopf_point_of_the_shot_noise_mean_field(response, rate, mu):
    sim = presets.lefebvre_2015(mean_field=True, response=response, rate=rate)
    (hopf,) = follow_fixed_point(sim, "S", 2.5 / rate, 4 / rate).bifurcations
    assert hopf.value * rate == pytest.approx(mu, abs=0.005)
    sim.model.S, U = hopf.value, hopf.state.item()
    R = -3.45 * np.diff(sim.model.response_function([U - 1e-6, U + 1e-6])).item() / 2e-6
    omega = brentq(lambda w: np.tan(30 * w) + w / 0.05, 0.055, 0.1)
    assert (R, hopf.frequency) == pytest.approx((-1.7612, 11.537), abs=5e-4)
    assert (R, hopf.frequency) == pytest.approx((1 / np.cos(30 * omega), omega * 500 / np.pi))


def test_the_jansen_rit_column():
    branch = follow_fixed_point(presets.cabrera_2023(ONE, drivers=[]), "p", -0.1, 0.4)
    assert branch.folds[0].value == pytest.approx(0.1136, abs=5e-5)
    # Grimbert and Faugeras (2006), doi:10.1162/neco.2006.18.12.3052, in pulses per second.
    hopfs = [1000 * hopf.value for hopf in branch.hopfs]
    np.testing.assert_allclose(hopfs, [-12.15, 89.83, 315.70], atol=0.01)


@pytest.mark.parametrize(
    ("name", "ends", "at"), [("m_S", (0.04, 0), 0.018), ("m_P", (0, 0.02), 0.0073)]
)
def test_the_hopf_points_of_the_wendling_node(name, ends, at):
    (hopf,) = follow_fixed_point(presets.merlet_2013(ONE, drivers=[], g=0), name, *ends).hopfs
    assert hopf.value == pytest.approx(at, abs=5e-5)


def critical_coupling(connectivity, **arguments):
    sim = presets.cabrera_2023(connectivity, **arguments)
    return follow_fixed_point(sim, "coupling.a", 0, 30, max_folds=1, n_eigenvalues=0).folds[0]


def test_the_fold_of_the_thalamic_network_has_an_eigenvalue_at_0():
    fold = critical_coupling("tvb96")
    assert fold.value == pytest.approx(0.86, abs=0.005)
    just_below = linearize(presets.cabrera_2023(g=fold.value * (1 - 1e-6)), fold.state)
    assert abs(just_below.eigenvalues[0]) < 1e-4


G_C = {
    "pTh": [7.52, 7.24, 8.56, 8.88, 7.21, 6.69, 7.94, 7.04],
    "Th": [7.16, 7.54, 7.90, 10.19, 6.20, 6.85, 7.55, 6.53],
    "Cer": [17.9, 15.5, 13.6, 11.8, 11.2, 12.2, 18.7, 13.6],
}


@pytest.mark.paper
@pytest.mark.parametrize("variant", G_C)
def test_each_subjects_critical_coupling(variant, authors_data):
    authors_data("cabrera_2023")
    networks = [datasets.connectome(f"cabrera_{subject}_{variant}") for subject in range(1, 9)]
    found = [critical_coupling(network, drivers=[]).value for network in networks]
    np.testing.assert_allclose(found, G_C[variant], atol=0.06 if variant == "Cer" else 0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("g", 0, 1), "preset's g sets 'coupling.a'"),
        (("Vmax", 0, 1), "Did you mean 'vmax'"),
        (("p", 1, 1), "must differ"),
        (("a", 0.1, -1), "a must be above 0"),
        (("speed", 3, 0), "speed must be above 0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        follow_fixed_point(presets.cabrera_2023(ONE, drivers=[]), *arguments)
