"""A global coupling that may change within a run."""

from tvb.simulator.coupling import Linear

from tvb_ext_rhythms.models.traits import Parameter


class LinearCoupling(Linear):
    """TVB's Linear coupling, ``a * summed input + b``, whose parameters may be waveforms.

    A preset uses it when its `g` is a waveform. It serves this package's models, not TVB's.
    """

    a = Parameter(1 / 256, "Global coupling")
    b = Parameter(0.0, "Offset of the summed input")
