from .shot import ShotNoise as ShotNoise
from .white import WhiteNoise as WhiteNoise
