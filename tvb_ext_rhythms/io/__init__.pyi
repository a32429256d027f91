from ._arrays import as_time_series as as_time_series
from ._connectivity import read_connectivity as read_connectivity
from ._connectivity import read_matrix as read_matrix
from ._connectivity import write_connectivity as write_connectivity
from ._mne import from_mne as from_mne
from ._mne import to_mne as to_mne
from ._netcdf import load as load
from ._netcdf import save as save
