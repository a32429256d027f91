from ._default import default_head as default_head
from ._head import Head as Head
from ._head import regional_means as regional_means
from ._montage import Montage as Montage
from ._search import find_montage as find_montage
from ._stimulation import tes as tes
from ._stimulation import tes_from_field as tes_from_field
from .eeg import ScalpEEG as ScalpEEG
