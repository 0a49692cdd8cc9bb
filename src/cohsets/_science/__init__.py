"""What is done with sets once they are found: lives, other fields, points, atlases."""
