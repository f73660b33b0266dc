"""A street of unlike homes on a low-voltage feeder, drawn from SimBench's profiles."""
