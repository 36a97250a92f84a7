"""Counting and compiling problems that are too wide to join as they stand."""
