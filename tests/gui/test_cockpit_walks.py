"""Random walks through the cockpit, after which the stored run is what the pages show."""

import json
import random

import numpy as np
import pytest
from gui.cockpit import (
    ADEX,
    CTWC,
    JANSEN_RIT,
    MEAN_FIELD,
    MODELS,
    WENDLING,
    assert_same,
    launch_and_cancel,
    pages,
    stored_configuration,
)
from tvb.simulator import coupling, integrators
from tvb.simulator import monitors as stock_monitors

from tvb_ext_rhythms import FastSimulator, connectome, monitors, noise, simulate

pytestmark = pytest.mark.gui

KURAMOTO, OSCILLATOR = "Kuramoto Oscillator", "Generic 2D Oscillator"
CLASSES = {
    **{CTWC: "CTWC", JANSEN_RIT: "ThalamicJansenRit", ADEX: "AdExMeanField"},
    **{WENDLING: "WendlingTCS", MEAN_FIELD: "ShotNoiseMeanField"},
    **{KURAMOTO: "Kuramoto", OSCILLATOR: "Generic2dOscillator"},
}
INTEGRATORS = {
    **{"Heun": "HeunDeterministic", "Stochastic Heun": "HeunStochastic"},
    **{"Euler": "EulerDeterministic", "Euler-Maruyama": "EulerStochastic"},
}
MONITORS = {
    "Temporally sub-sample": stock_monitors.SubSample,
    "Temporal average": stock_monitors.TemporalAverage,
    "Anti-aliased": monitors.AntiAliased,
}
NOISES = {
    "The paper's noise": "PaperNoise",
    "White noise": "WhiteNoise",
    "Additive": "AdditiveNoise",
}
NETWORKS = (CTWC, JANSEN_RIT, WENDLING)
TYPED = {
    "connectivity": {"conduction_speed": [5, 12.5]},
    "coupling_params": {"a": [0.002, 0.01], "b": [0.001]},
    "model_params": {
        **{"I_o": [0.5, 1.5], "A": [3.3, 4], "p": [0.1], "b_e": [20, 60], "omega": [0.5]},
        **{"tau": [2], "pulse_height": [0.004, 0.02], "drivers": ["*"], "S": [0.01]},
    },
    "integrator_params": {"dt": [0.1, 0.25]},
    "noise_params": {
        **{"strength": [0.5, 2], "nsig": [1e-8, 3e-9], "noise_seed": [1, 7]},
        **{"drivers": ["*a*", "none"], "eta_driver": [0.01]},
    },
    "monitor_params": {"period": [2, 4]},
    "setup_pse": {"simulation_length": [200, 300]},
}
BEFORE_THE_MODEL = ("connectivity", "coupling_params")
RUN_THROUGH = (JANSEN_RIT, WENDLING, ADEX)
N_WALKS, N_TURNS = 12, 4


class Walk:
    """Someone who types here and there, goes back, changes their mind, and remembers it all."""

    def __init__(self, gui, seed):
        self.gui, self.random = gui, random.Random(seed)
        self.typed = {}  # (page, the choice that it depends on) -> the values
        self.network = None

    def go(self, final_models):
        self.gui.new()
        self.gui.page.evaluate("MathJax.Hub.Queue = () => {}")  # typesetting labels takes long
        for turn in range(N_TURNS):
            is_last = turn == N_TURNS - 1
            self.models = final_models if is_last else list(CLASSES)
            self.forward(99 if is_last else self.random.randint(4, 12))
            n_pages = len(pages(self.gui))
            if not is_last:
                # Before the last turn, back to the model at least, which has to be a final one.
                least = n_pages - 5 if turn == N_TURNS - 2 and final_models != self.models else 1
                for _ in range(self.random.randint(max(least, 1), n_pages - 1)):
                    self.fill_in()
                    self.gui.previous()

    def forward(self, n_steps):
        for _ in range(n_steps):
            if self.fill_in() == "setup_pse":
                return
            assert (refusal := self.gui.press()) is None, refusal

    def fill_in(self):
        shown = pages(self.gui)
        *_, (address, page) = shown.items()
        name = address.split("/")[0]
        kind = shown["integrator_params"].get("noise") if name == "noise_params" else None
        remembered = self.typed.setdefault((address, kind), {})
        for field, value in remembered.items():
            assert _same(page[field], value), f"{field} on {address} has lost {value}"

        values = {
            field: self.random.choice(options)
            for field, options in TYPED.get(name, {}).items()
            if field in page and self.random.random() < 0.35
        }
        values |= self.needed(name, page | values, shown)
        remembered |= values
        choices = self.choices(name, page, shown)
        self.gui.fill(self.gui.form, values | choices)
        self.forget_what_is_reset(page, choices)
        return name

    def choices(self, name, page, shown):
        pick, again = self.random.choice, self.random.random() < 0.5
        if name == "connectivity" and (again or self.network is None):
            self.network = pick(NETWORKS)
            options = self.gui.form.locator("[name=connectivity] option", has_text=self.network)
            return {"connectivity": options.last.get_attribute("value")}
        if name == "model" and (
            again or page["model"] not in self.models or page["model"] == OSCILLATOR
        ):
            return {"model": pick(self.models)}
        if name == "integrator" and again:
            return {"integrator": pick(list(INTEGRATORS))}
        if name == "integrator_params" and "noise" in page and again:
            has_own = shown["model"]["model"] in (CTWC, JANSEN_RIT, ADEX, WENDLING)
            return {"noise": pick(["White noise", "The paper's noise" if has_own else "Additive"])}
        if name == "monitors" and again:
            return {"monitors": self.random.sample(list(MONITORS), self.random.randint(1, 2))}
        return {}

    @staticmethod
    def needed(name, page, shown):
        """Return what must be typed for a page to be taken."""
        if name == "noise_params" and page.get("drivers") == "":
            return {"drivers": "*a*"}
        if name == "noise_params" and "nsig" in page and _same(page["nsig"], 1):
            return {"nsig": 1e-8}
        if name == "model_params" and page.get("drivers") == "none":
            return {"drivers": "*"}
        if name == "monitor_params" and float(page["period"]) % 1:
            return {"period": 2}
        return {}

    def forget_what_is_reset(self, page, choices):
        changed = [field for field, value in choices.items() if page[field] != value]
        if "model" in changed or "connectivity" in changed:
            self.typed = {key: v for key, v in self.typed.items() if key[0] in BEFORE_THE_MODEL}
        if "monitors" in changed:
            self.typed = {key: v for key, v in self.typed.items() if "monitor_" not in key[0]}


def _same(shown, value):
    if isinstance(value, str):
        return shown == value
    return np.array_equal(np.ravel(json.loads(str(shown))), np.ravel(value))


def assert_stored_is_shown(stored, shown):
    def assert_fields(page, part, but=()):
        for field, text in page.items():
            if field not in ("variables_of_interest", *but):
                assert _same(text, part[field]), f"{field}: {text} is shown, {part[field]} stored"

    first, model, integrator = shown["connectivity"], stored["model"], stored["integrator"]
    assert stored["connectivity"].replace("-", "").endswith(first["connectivity"])
    assert float(first["conduction_speed"]) == stored["conduction_speed"]
    assert_fields(shown["coupling_params"], stored["coupling"])

    assert model["class"] == CLASSES[shown["model"]["model"]]
    parameters = shown["model_params"]
    assert_fields(parameters, model, but=("drivers", "pulse_height"))
    assert sorted(json.loads(model["variables_of_interest"])) == sorted(
        parameters["variables_of_interest"]
    )
    if "pulse_height" in parameters:  # the walks make every region a driver, or keep the pacemaker
        heights = model["pulse_height"][model["pulse_height"] != 0]
        assert set(heights) == {float(parameters["pulse_height"])}
        assert len(heights) == (model["pulse_height"].size if parameters["drivers"] == "*" else 1)

    assert integrator["class"] == INTEGRATORS[shown["integrator"]["integrator"]]
    assert_fields(shown["integrator_params"], integrator, but=["noise"])
    assert ("noise" in integrator) == ("noise_params" in shown)
    if "noise" in integrator:
        assert integrator["noise"]["class"] == NOISES[shown["integrator_params"]["noise"]]
        assert_fields(shown["noise_params"], integrator["noise"])

    kinds = [MONITORS[name].__name__ for name in shown["monitors"]["monitors"]]
    assert [monitor["class"] for monitor in stored["monitors"]] == kinds
    for monitor in stored["monitors"]:
        assert_fields(shown[f"monitor_params/{monitor['class']}ViewModel"], monitor)
    assert float(shown["setup_pse"]["simulation_length"]) == stored["simulation_length"]


def script(shown, network_of):
    """Return the Simulator that someone would write who reads the pages."""
    _, own_preset, own_arguments, _ = MODELS[network_of]
    network = own_preset(**own_arguments).connectivity
    _, preset, _, _ = MODELS[shown["model"]["model"]]
    typed = shown["model_params"] | shown.get("noise_params", {})
    arguments = {"speed": float(shown["connectivity"]["conduction_speed"])}
    for field, text in typed.items():
        if field == "drivers":
            arguments[field] = [] if text == "none" else connectome.find(network, *text.split(", "))
        elif field in ("order", "stimulus_entry"):
            arguments[field] = text
        elif field not in ("variables_of_interest", "nsig"):
            name = {"strength": "noise", "noise_seed": "seed"}.get(field, field)
            arguments[name] = np.array(json.loads(text)) if "[" in text else json.loads(text)
    sim = preset(network, **arguments)

    scheme = getattr(integrators, INTEGRATORS[shown["integrator"]["integrator"]])
    integrator = scheme(dt=float(shown["integrator_params"]["dt"]))
    if "nsig" in typed:
        integrator.noise = noise.WhiteNoise(
            nsig=json.loads(typed["nsig"]), noise_seed=arguments["seed"]
        )
    elif "strength" in typed:
        integrator.noise = sim.integrator.noise
    gains = {name: np.ravel(json.loads(text)) for name, text in shown["coupling_params"].items()}
    kind = MONITORS[shown["monitors"]["monitors"][0]]
    period = float(shown[f"monitor_params/{kind.__name__}ViewModel"]["period"])
    return FastSimulator(
        model=sim.model,
        connectivity=sim.connectivity,
        conduction_speed=sim.conduction_speed,
        coupling=coupling.Linear(**gains),
        integrator=integrator,
        monitors=[kind(period=period)],
    )


@pytest.mark.parametrize("seed", range(len(RUN_THROUGH), N_WALKS))
def test_what_is_stored_is_what_the_pages_show(gui, seed):
    Walk(gui, seed).go(list(CLASSES))
    shown = pages(gui)
    assert_stored_is_shown(launch_and_cancel(gui, f"walk {seed}"), shown)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")  # of odd settings
@pytest.mark.parametrize(("seed", "model"), list(enumerate(RUN_THROUGH)))
def test_what_runs_is_the_script_that_the_pages_describe(gui, seed, model):
    walk = Walk(gui, seed)
    walk.go([model])
    gui.back_to("[name=monitors]")
    gui.advance(monitors=pages(gui)["monitors"]["monitors"][:1])
    shown, name = pages(gui), f"walk {seed}"
    gui.launch(name)
    assert_stored_is_shown(stored_configuration(gui, name), shown)
    scripted = simulate(script(shown, walk.network), float(shown["setup_pse"]["simulation_length"]))
    assert_same(gui.result(name, "TimeSeriesRegion"), scripted)
