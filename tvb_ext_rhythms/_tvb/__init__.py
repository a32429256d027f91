"""What knows the insides of TVB's Simulator."""
