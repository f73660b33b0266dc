"""What the processes that a launcher starts do."""
