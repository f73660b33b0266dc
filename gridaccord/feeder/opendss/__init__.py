"""Circuits of three phases, which OpenDSS reads and solves."""
