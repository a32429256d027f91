"""The one adapter to TVB: all that knows the insides of its Simulator."""
