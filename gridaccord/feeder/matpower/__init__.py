"""MATPOWER cases, read as text and never run."""
