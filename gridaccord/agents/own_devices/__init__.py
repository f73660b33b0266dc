"""Devices that users write: finding them, and holding them to the interface."""
