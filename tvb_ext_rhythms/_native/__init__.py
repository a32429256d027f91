"""Machine code for a System: its step as one kernel, and the loop around that."""
