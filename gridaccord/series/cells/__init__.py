"""First stage: a file as cells of text."""
