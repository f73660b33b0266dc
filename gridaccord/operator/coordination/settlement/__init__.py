"""Carrying out one step: who is booked for what, within which bounds, and who pays what."""
