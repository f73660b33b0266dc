"""Checking and writing whole scenarios, private files included."""
