"""What TVB's web GUI stores for our noise and monitors. Projects hold these paths."""

from tvb.basic.neotraits.api import Attr, Float
from tvb.core.entities.file.simulator.view_model import AdditiveNoiseViewModel, MonitorViewModel

from tvb_ext_rhythms import head, monitors, noise


class WhiteNoiseViewModel(AdditiveNoiseViewModel, noise.WhiteNoise):
    linked_has_traits = noise.WhiteNoise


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


class ScalpEEGViewModel(MonitorViewModel, head.ScalpEEG):
    linked_has_traits = head.ScalpEEG

    moment_density = Float(default=None, required=False)  # an empty field is the model's own


NOISES = {WhiteNoiseViewModel: "White noise", ShotNoiseViewModel: "Shot noise"}
MONITORS = {
    AntiAliasedViewModel: "Anti-aliased",
    BandPowerViewModel: "Band power",
    SynchronyViewModel: "Synchrony",
    StimulusLockedViewModel: "Stimulus-locked epochs",
    ScalpEEGViewModel: "Scalp EEG",
}
