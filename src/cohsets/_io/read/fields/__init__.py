"""Velocity, or the height that gives it, through time."""
