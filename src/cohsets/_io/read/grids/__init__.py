"""Where stored values lie, and how they come onto an even grid."""
