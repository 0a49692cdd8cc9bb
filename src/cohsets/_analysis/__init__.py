"""`find` and `track`: defaults, the order of steps, the result dataset."""
