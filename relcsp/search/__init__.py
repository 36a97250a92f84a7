"""Backtracking search over table filters."""
