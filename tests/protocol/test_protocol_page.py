"""docs/protocol.md must stay enough to write a peer from."""

import re
from typing import get_args

from gridaccord.protocol import codec, messages
from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")
UPWARD, DOWNWARD = get_args(messages.Upward), get_args(messages.Downward)


def test_every_field_and_code_is_described():
    parts = [*UPWARD, *DOWNWARD, messages.ClockInfo, messages.Rules, messages.Prices, messages.Room]
    parts.append(messages.Outlook)
    words = {name for part in parts for name in part.model_fields}
    words |= {*get_args(messages.RoundKind), *messages.FEATURES}
    words |= set(get_args(messages.Refused.model_fields["code"].annotation))
    words |= set(get_args(messages.Stop.model_fields["outcome"].annotation))
    assert {word for word in words if f"`{word}`" not in PAGE} == set()


def test_every_message_has_an_example_that_decodes():
    kinds = set()
    for example in re.findall(r"```json\n(\{\"version\".*?)```", PAGE, re.DOTALL):
        upward = any(f'"{kind.model_fields["type"].default}"' in example for kind in UPWARD)
        decode = codec.decode_upward if upward else codec.decode_downward
        kinds.add(type(decode(example.encode())))
    assert kinds == {*UPWARD, *DOWNWARD}


def test_the_stated_limits_are_the_real_ones():
    sizes = (codec.MAX_UPWARD_BYTES, codec.MAX_FRAME_BYTES, codec.MAX_DOWNWARD_BYTES)
    for limit in (*sizes, messages.MAX_WINDOW_STEPS, messages.MAX_HINDSIGHT_STEPS):
        assert f"{limit:,}" in PAGE
