"""The experiments of the demo, each of which gives one panel of its figure."""
