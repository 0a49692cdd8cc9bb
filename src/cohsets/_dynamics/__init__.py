"""Move points from one time to another."""
