"""The operator as a process, with its socket and its subfolder."""
