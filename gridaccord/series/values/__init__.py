"""Third stage: a column's numbers, in their unit."""
