"""Find, open and check the files that the user names."""
