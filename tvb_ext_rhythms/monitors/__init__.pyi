from .anti_aliased import AntiAliased as AntiAliased
from .band import BandPower as BandPower
from .band import Synchrony as Synchrony
from .base import BlockMonitor as BlockMonitor
from .stimulus_locked import StimulusLocked as StimulusLocked
