from .white import WhiteNoise as WhiteNoise
