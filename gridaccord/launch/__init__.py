"""Ways to start a whole run: in one process, as local processes, or on a cluster."""
