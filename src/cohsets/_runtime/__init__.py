"""Threads, clusters, progress, memory limits and saved pieces of work."""
