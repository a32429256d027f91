from ._brain import brain_map as brain_map
from ._images import heat_map as heat_map
from ._images import matrix as matrix
from ._lines import bifurcation as bifurcation
from ._lines import spectra as spectra
from ._lines import traces as traces
