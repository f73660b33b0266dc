"""Time series from numbers, lists and users' files."""
