"""Hypergraphs, orderings and decompositions."""
