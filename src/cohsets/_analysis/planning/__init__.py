"""Settle every setting, and refuse what cannot run, before the work."""
