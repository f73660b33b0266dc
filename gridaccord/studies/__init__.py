"""Several runs of one scenario, and what their differences show."""
