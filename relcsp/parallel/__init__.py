"""Splitting a problem into subproblems, and running them on threads or a cluster."""
