"""Velocity on unstructured meshes."""
