"""Reading run folders: the summary, and data frames."""
