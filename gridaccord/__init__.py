"""Distributed model-predictive scheduling of microgrids that keep their data private."""

__version__ = "0.1.0"
