"""Tables of any kind, and the velocity in them. Each producer has one file."""
