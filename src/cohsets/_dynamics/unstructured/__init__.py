"""Flows given on unstructured meshes, which are resampled for the gridded kernels."""
