"""Local search: a full assignment, changed a few variables at a time. It proves nothing."""
