"""Kernels: Python functions that run as machine code, with their compiler and its cache."""
