"""CURVE keys. Each party has one file: its own secret, and the public keys that it trusts."""

import json
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

import zmq
from pydantic import AfterValidator, Field, ValidationError, model_validator
from zmq.utils import z85

from gridaccord.errors import InputError
from gridaccord.protocol.messages import Part

MAX_KEY_FILE_BYTES = 4 * 1024 * 1024


def _check_z85(key: str) -> str:
    with suppress(KeyError, ValueError, struct.error):
        if len(z85.decode(key)) == 32:
            return key
    raise ValueError("is not a key of 40 characters")


Key = Annotated[str, AfterValidator(_check_z85)]


class KeyFile(Part):
    format_version: Literal[1] = 1
    name: str
    public_key: Key
    secret_key: Key = Field(repr=False)

    @model_validator(mode="after")
    def _check_the_pair(self) -> Self:
        if zmq.curve_public(self.secret_key.encode()).decode() != self.public_key:
            raise ValueError("public_key does not belong to secret_key")
        return self

    def text(self) -> str:
        return self.model_dump_json(indent=1, exclude_none=True) + "\n"


class AgentKeys(KeyFile):
    operator_key: Key
    address: str | None = None
    """Where the operator listens, in the files that `simulate` leaves for external agents."""


class OperatorKeys(KeyFile):
    members: dict[str, Key]
    """The public key of each invited microgrid."""

    @model_validator(mode="after")
    def _refuse_shared_keys(self) -> Self:
        if len(set(self.members.values())) < len(self.members):
            raise ValueError("two members have the same key, so they could not be told apart")
        return self


Keys = TypeVar("Keys", AgentKeys, OperatorKeys)


def new_operator_keys() -> OperatorKeys:
    public, secret = _new_pair()
    return OperatorKeys(name="operator", public_key=public, secret_key=secret, members={})


def invite(
    operator: OperatorKeys, names: Iterable[str]
) -> tuple[OperatorKeys, dict[str, AgentKeys]]:
    """Make a key for each name, in place of any that it had."""
    agents = {}
    for name in names:
        public, secret = _new_pair()
        agents[name] = AgentKeys(
            name=name, public_key=public, secret_key=secret, operator_key=operator.public_key
        )
    members = operator.members | {name: keys.public_key for name, keys in agents.items()}
    return operator.model_copy(update={"members": members}), agents


def read_keys(path: Path, kind: type[Keys]) -> Keys:
    document = _read_secret(path)
    if kind is OperatorKeys and "operator_key" in document:
        raise InputError(f"{path}: is a microgrid's key; give operator.key")
    if kind is AgentKeys and "members" in document:
        raise InputError(f"{path}: is the operator's key; give this microgrid's own NAME.key")
    if isinstance(version := document.get("format_version"), int) and version > 1:
        raise InputError(f"{path}: format_version is {version}; install a newer gridaccord")
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"])
        raise InputError(
            f"{path}: {place}{first['msg'].removeprefix('Value error, ')}; copy the file again, "
            "or make new keys with `gridaccord keys`"
        ) from None


def _read_secret(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_KEY_FILE_BYTES)
        shared = path.stat().st_mode & 0o077
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a file from `gridaccord keys`") from None
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not JSON in UTF-8 ({error}); give a file from `gridaccord keys`"
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: is no key file; give a file from `gridaccord keys`")
    if shared:
        raise InputError(f"{path}: is open to other users; close it with chmod 600")
    return document


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()
