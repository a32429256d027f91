from .adex import AdExMeanField as AdExMeanField
from .base import RhythmModel as RhythmModel
from .ctwc import CTWC as CTWC
from .inputs import Inputs as Inputs
from .jansen_rit import ThalamicJansenRit as ThalamicJansenRit
from .traits import Parameter as Parameter
from .traits import Variable as Variable
