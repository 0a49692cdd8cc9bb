"""Singular vectors, Oseledets functions and sparse bases."""
