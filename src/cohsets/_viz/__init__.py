"""Pictures and the report, drawn from a result dataset."""
