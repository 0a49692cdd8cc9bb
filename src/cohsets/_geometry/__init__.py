"""Boxes: their measure, neighbours and test points."""
