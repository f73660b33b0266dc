"""Benchmarks that others published, with their own controllers' costs to compare with."""
