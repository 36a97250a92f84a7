"""Smaller forms of a table: ctuples, patterns, slices and diagrams."""
