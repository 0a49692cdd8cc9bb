"""Run the stages tile by tile, on threads or on a cluster."""
