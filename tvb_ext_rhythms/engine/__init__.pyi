from ._simulate import simulate as simulate
from .simulator import FastSimulator as FastSimulator
