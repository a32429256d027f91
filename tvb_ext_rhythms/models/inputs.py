"""What reaches a region from outside its present state."""

from tvb_ext_rhythms._system.inputs import Inputs, Value

__all__ = ["Inputs", "Value"]
