"""Find and track coherent sets in time-dependent flows."""
