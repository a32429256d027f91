"""Linear theory: fixed points, their stability, and spectra and gains around them."""
