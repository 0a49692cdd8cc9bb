"""Coherent sets from tracks that are too sparse for boxes, by the dynamic Laplacian."""
