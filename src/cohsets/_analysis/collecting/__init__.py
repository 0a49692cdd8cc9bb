"""Turn the chosen sets into the result dataset, with their doubts."""
