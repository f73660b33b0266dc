"""Writing a run folder: CSV rows, info.json and checkpoints, safe against a kill at any point."""
