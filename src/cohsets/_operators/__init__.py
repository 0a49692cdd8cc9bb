"""Ulam matrices and their products."""
