"""Made-up files in the forms of real downloads, each with its known answer."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from tests.series.tools import profile

FOLDER = Path(__file__).parent / "dialects"
ANSWERS = json.loads((FOLDER / "answers.json").read_text(encoding="utf-8"))


def flags(keys):
    for key, value in keys.items():
        for each in value if isinstance(value, list) else [value]:
            yield "--" + key.replace("_", "-")
            if each is not True:
                yield "=".join(*each.items()) if isinstance(each, dict) else each


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda answer: answer["file"])
def test_a_dialect_gives_its_answer(answer):
    read = profile(FOLDER / answer["file"], *flags(answer["keys"]), column=None)
    first, second = map(datetime.fromisoformat, read.times[:2])
    assert first == datetime.fromisoformat(answer["first_utc"])
    assert len(read.values) == answer["rows"]
    if "mean" in answer:
        assert sum(read.values) / answer["rows"] == pytest.approx(answer["mean"])
    else:
        hours = (second - first).total_seconds() / 3600
        assert sum(read.values) * hours == pytest.approx(answer["energy_kwh"])
