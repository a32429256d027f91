from .pattern import Stimulus as Stimulus
from .sampled import Sampled as Sampled
from .waveforms import BandNoise as BandNoise
from .waveforms import Constant as Constant
from .waveforms import Pulses as Pulses
from .waveforms import Sine as Sine
from .waveforms import ThetaBurst as ThetaBurst
from .waveforms import Waveform as Waveform
