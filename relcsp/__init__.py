"""Solve, count, sample and explain constraint problems whose rules are tables."""
