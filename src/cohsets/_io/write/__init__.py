"""The files of the output folder, written from a result dataset."""
