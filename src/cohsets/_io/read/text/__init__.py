"""Delimited text, as people and spreadsheets write it."""
