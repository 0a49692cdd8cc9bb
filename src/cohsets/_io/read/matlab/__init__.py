"""MATLAB files, whose arrays have names but no dimensions or units."""
