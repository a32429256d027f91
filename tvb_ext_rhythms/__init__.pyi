from . import analysis as analysis
from . import connectome as connectome
from . import datasets as datasets
from . import explore as explore
from . import gui as gui
from . import head as head
from . import io as io
from . import models as models
from . import monitors as monitors
from . import noise as noise
from . import plots as plots
from . import presets as presets
from . import reproduce as reproduce
from . import stimuli as stimuli
from .engine import FastSimulator as FastSimulator
from .engine import simulate as simulate

__version__: str
