"""The base of every TOML table's model."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """Unknown keys, NaN and values of the wrong type are errors; docstrings feed the schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class KeyProblem(ValueError):
    """Raised by a table's validator to blame one of its keys."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def require_order(table: Table, low_key: str, high_key: str) -> None:
    low, high = getattr(table, low_key), getattr(table, high_key)
    if low > high:
        raise KeyProblem(low_key, f"{low:g} is above {high_key} ({high:g}); lower it or raise that")
