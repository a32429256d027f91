"""The one description of a run: the System, which is fixed, and the State, which changes."""
