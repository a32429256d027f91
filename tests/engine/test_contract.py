"""A TVB whose insides differ is refused, or takes its own slow way with a warning."""

import inspect
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from networks import Leaky, both_engines, build, unconnected
from numpy.testing import assert_array_equal
from tvb.simulator import monitors, simulator

import tvb_ext_rhythms
from tvb_ext_rhythms import FastSimulator
from tvb_ext_rhythms._tvb import contract
from tvb_ext_rhythms._tvb.model import WiredModel
from tvb_ext_rhythms.stimuli import Sine, Stimulus


def rename_in(patch, cls, method, old, new):
    """Replace a method of TVB's by one in whose source a name is changed."""
    scope = dict(vars(inspect.getmodule(cls)), __class__=cls)
    exec(textwrap.dedent(inspect.getsource(getattr(cls, method))).replace(old, new), scope)
    patch.setattr(cls, method, scope[method])


@pytest.mark.parametrize(("cls", "name"), list(dict.fromkeys(contract.HOOKS + contract.NAMES)))
def test_a_missing_name_is_refused(cls, name, monkeypatch):
    model = Leaky()
    for base in cls.__mro__:
        if name in vars(base):
            monkeypatch.delattr(base, name)
    for start in (Leaky, lambda: WiredModel.configure(model)):
        with pytest.raises(RuntimeError, match=rf"does not know tvb-library.*{name}.*Install"):
            start()


@both_engines
@pytest.mark.parametrize(
    ("caller", "name"),
    [
        ("configure", "_spatialize_model_parameters"),
        ("__call__", "_loop_compute_node_coupling"),
        ("__call__", "_loop_update_stimulus"),
    ],
)
def test_a_name_that_stays_but_is_no_longer_called_is_refused(engine, caller, name, monkeypatch):
    owner = next(cls for cls, hook in contract.HOOKS if hook == name)
    monkeypatch.setattr(owner, "_renamed", getattr(owner, name), raising=False)
    rename_in(monkeypatch, simulator.Simulator, caller, name, "_renamed")
    with pytest.raises(RuntimeError, match=f"does not call {name}"):
        build(engine, Leaky(), unconnected(1))


def test_a_monitor_that_keeps_its_state_under_another_name_is_called_step_by_step(monkeypatch):
    def run():
        parts = {"monitors": [monitors.TemporalAverage(period=4.0)], "stimulus": Stimulus(Sine())}
        return build(FastSimulator, Leaky(), unconnected(2), **parts).run(n_steps=20)[0][1]

    expected = run()
    for method in ("_config_time", "sample"):
        rename_in(monkeypatch, monitors.TemporalAverage, method, "_stock", "_window")
    with pytest.warns(UserWarning, match="TemporalAverage is called from Python at every step"):
        assert_array_equal(np.round(run(), 12), np.round(expected, 12))


def test_every_private_name_of_tvbs_simulator_that_we_use_is_in_the_contract():
    theirs = set()
    for path in Path(simulator.__file__).parent.glob("*.py"):
        theirs |= set(re.findall(r"(?:def |self\.)(_[a-zA-Z]\w+)", path.read_text("utf-8")))
    listed = set(re.findall(r"_\w+", inspect.getsource(contract)))
    adapter = Path(tvb_ext_rhythms.__file__).parent / "_tvb"
    used = {
        name
        for path in adapter.glob("*.py")
        for name in re.findall(r"(?<!self)(?:\.|\")(_[a-zA-Z]\w+)", path.read_text("utf-8"))
    }
    assert (used & theirs) - listed == {"_gain"}  # which is also that of our own sensor monitors
