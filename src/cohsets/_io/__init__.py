"""Outside data in, results out."""
