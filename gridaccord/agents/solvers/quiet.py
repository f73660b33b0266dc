"""Keep the solvers' own printing, which ignores their quiet settings, off the terminal."""

import os
import sys


def silence_native_output() -> None:
    """Send what C code prints to the null device. Python's own streams go on working."""
    null = os.open(os.devnull, os.O_WRONLY)
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            copy = os.fdopen(
                os.dup(descriptor),
                "w",
                buffering=1,
                closefd=False,
                encoding=stream.encoding,
                errors=stream.errors,
            )
            setattr(sys, name, copy)
            os.dup2(null, descriptor)
    os.close(null)
