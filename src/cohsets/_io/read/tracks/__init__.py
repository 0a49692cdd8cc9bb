"""Observed or simulated positions."""
