"""A message is one frame of JSON. Nothing that arrives is trusted until it has passed here."""

import json
from typing import Annotated, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from gridaccord.protocol.messages import PROTOCOL_VERSION, Downward, Message, Upward


class BadMessage(Exception):
    """A message that breaks the protocol. The text is short and safe to print."""


class WrongVersion(BadMessage):
    pass


# Over twice an offer for the longest window, but for hindsight's, which may fill a frame.
MAX_UPWARD_BYTES = 256 * 1024
# ZeroMQ closes a connection that announces a larger frame, before reading it.
MAX_FRAME_BYTES = 2 * 1024 * 1024
MAX_DOWNWARD_BYTES = 8 * 1024 * 1024

_UPWARD: TypeAdapter[Upward] = TypeAdapter(Annotated[Upward, Field(discriminator="type")])
_DOWNWARD: TypeAdapter[Downward] = TypeAdapter(Annotated[Downward, Field(discriminator="type")])

Decoded = TypeVar("Decoded")


def encode(message: Message) -> bytes:
    return message.__pydantic_serializer__.to_json(message)


def decode_upward(data: bytes, most_bytes: int = MAX_UPWARD_BYTES) -> Upward:
    if len(data) > most_bytes:
        raise BadMessage(f"it has {len(data)} bytes, and the limit is {most_bytes}")
    return _decode(_UPWARD, data)


def decode_downward(data: bytes | str) -> Downward:
    return _decode(_DOWNWARD, data)


def quoted(text: str, most: int = 300) -> str:
    """A peer's text, shortened and with nothing in it that could steer a terminal."""
    shown = "".join(character if character.isprintable() else " " for character in text[:most])
    return shown if len(text) <= most else f"{shown}..."


def _decode(adapter: TypeAdapter[Decoded], data: bytes | str) -> Decoded:
    try:
        message: Decoded = adapter.validator.validate_json(data)
    except ValidationError as error:
        _refuse_other_versions(data)
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"]))
        raise BadMessage(quoted(f"{place}: {first['msg']}" if place else first["msg"])) from None
    return message


def _refuse_other_versions(data: bytes | str) -> None:
    try:
        version = json.loads(data)["version"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return
    if version != PROTOCOL_VERSION:
        shown = quoted(repr(version), 20) if isinstance(version, int | float | str) else "unknown"
        raise WrongVersion(
            f"protocol version {shown} was sent to a peer that speaks version {PROTOCOL_VERSION}; "
            "install the same gridaccord on both sides"
        )
