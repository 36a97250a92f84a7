"""A compiled problem, and the questions that it answers."""
