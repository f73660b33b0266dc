"""A microgrid's mathematics: its program, its plans, and carrying them out."""
