"""Test plans: few solutions in which every possible tuple of values occurs."""
