"""The models of PICT, the pairwise testing tool: parameters with their values, and constraints."""
