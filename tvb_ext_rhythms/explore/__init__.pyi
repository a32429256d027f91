from ._sweep import load_sweep as load_sweep
from ._sweep import sweep as sweep
