"""gridaccord beside PyPSA and pycity_scheduling, each in a virtual environment of its own."""
