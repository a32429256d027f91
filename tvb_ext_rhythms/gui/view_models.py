"""What TVB's web GUI stores for our noise and monitors. Projects hold these paths."""

from tvb.basic.neotraits.api import Attr, Float
from tvb.core.entities.file.simulator.view_model import AdditiveNoiseViewModel, MonitorViewModel

from tvb_ext_rhythms import head, monitors, noise
from tvb_ext_rhythms.gui._web.fields import Menu
from tvb_ext_rhythms.gui._web.heads import atlas_menu


class WhiteNoiseViewModel(AdditiveNoiseViewModel, noise.WhiteNoise):
    linked_has_traits = noise.WhiteNoise


class PaperNoiseViewModel(AdditiveNoiseViewModel, noise.WhiteNoise):
    """The noise of the model's preset. Its `nsig` is unused: a run computes that from these."""

    linked_has_traits = noise.WhiteNoise

    strength = Float(
        default=1.0, label="Strength", doc="A factor on the paper's standard deviation."
    )
    drivers = Attr(
        str,
        required=False,
        label="Driver regions",
        doc="Labels with commas between, where * is any text, or 'none'.",
    )
    eta_driver = Float(
        default=0.022, label="eta_driver (1/ms)", doc="The noise on the drivers' input."
    )
    eta = Float(default=2.2e-8, label="eta (1/ms)", doc="The noise on the other regions' input.")


class ShotNoiseViewModel(AdditiveNoiseViewModel, noise.ShotNoise):
    linked_has_traits = noise.ShotNoise

    # Always None. TVB can store a missing string, but not a missing equation.
    amplitude_waveform = Attr(str, required=False)
    rate_waveform = Attr(str, required=False)


class AntiAliasedViewModel(MonitorViewModel, monitors.AntiAliased):
    linked_has_traits = monitors.AntiAliased


class BandPowerViewModel(MonitorViewModel, monitors.BandPower):
    linked_has_traits = monitors.BandPower


class SynchronyViewModel(MonitorViewModel, monitors.Synchrony):
    linked_has_traits = monitors.Synchrony


class StimulusLockedViewModel(MonitorViewModel, monitors.StimulusLocked):
    linked_has_traits = monitors.StimulusLocked


def _moment_density() -> Float:
    """Return the monitors' trait without its default, since an empty field is the model's own."""
    usual = head.ScalpEEG.moment_density
    return Float(default=None, required=False, label=usual.label, doc=usual.doc)


class ScalpEEGViewModel(MonitorViewModel, head.ScalpEEG):
    linked_has_traits = head.ScalpEEG

    atlas = atlas_menu()
    moment_density = _moment_density()


class HelmetMEGViewModel(MonitorViewModel, head.MEG):
    linked_has_traits = head.MEG

    sensors = Menu(
        {"neuromag306": "Neuromag 306", "ctf151": "CTF 151", "ctf275": "CTF 275"},
        label="Sensors",
        doc="The head sits upright in this system's helmet.",
    )
    channel_type = Menu(
        {"all": "All", "mag": "Magnetometers or axial (T)", "grad": "Planar gradiometers (T/m)"},
        label="Channels",
        doc="Only Neuromag has planar gradiometers.",
    )
    atlas = atlas_menu()
    moment_density = _moment_density()


NOISES = {
    PaperNoiseViewModel: "The paper's noise",
    WhiteNoiseViewModel: "White noise",
    ShotNoiseViewModel: "Shot noise",
}
MONITORS = {
    AntiAliasedViewModel: "Anti-aliased",
    BandPowerViewModel: "Band power",
    SynchronyViewModel: "Synchrony",
    StimulusLockedViewModel: "Stimulus-locked epochs",
    ScalpEEGViewModel: "Scalp EEG",
    HelmetMEGViewModel: "Helmet MEG",
}
