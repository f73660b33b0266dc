"""An EMS as a process, with its socket and its subfolder."""
