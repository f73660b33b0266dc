"""A pandas Series with times in its index, as the keys of `TimedValues`."""

import re
import sys
from datetime import date
from typing import Any

from gridaccord.errors import InputError

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")


def timed_values(series: Any) -> dict[str, Any] | None:
    """None for anything else, such as a Series that counts its rows."""
    # Whoever holds a Series has loaded pandas; an agent need not.
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(series, pandas.Series) or series.empty:
        return None
    index = series.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if index.dtype.kind == "m" or (index.nlevels > 1 and any(_is_time(e[0]) for e in levels)):
        raise InputError(
            f"a Series with a {type(index).__name__} cannot be laid on the clock; give it a "
            "DatetimeIndex, or pass its to_numpy() for one value a step"
        )
    if not _is_time(index[0]):
        return None
    gaps = series.isna().tolist()
    values = ["nan" if gap else value for value, gap in zip(series.tolist(), gaps, strict=True)]
    return {"times": [_stamp(label) for label in index], "values": values}


def _is_time(label: Any) -> bool:
    if isinstance(label, str):
        return bool(_DATE.match(label))
    return isinstance(getattr(label, "left", label), date) or hasattr(label, "start_time")


def _stamp(label: Any) -> str:
    if hasattr(label, "left"):
        return f"{_stamp(label.left)}/{_stamp(label.right)}"
    if hasattr(label, "start_time"):
        return f"{_stamp(label.start_time)}/{_stamp((label + 1).start_time)}"
    return label.isoformat() if isinstance(label, date) else str(label)
