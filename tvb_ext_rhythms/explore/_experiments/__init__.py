"""Protocols of several runs: trials with shams, calibration, and the spiking network."""
