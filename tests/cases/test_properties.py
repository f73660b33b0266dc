"""The first seeds of `python -m benchmarks.properties`."""

import pytest

from benchmarks.properties.checks import PROPERTIES


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_random_mix_keeps_the_property(name):
    for seed in range(2 if name == "bounds" else 1):
        assert list(PROPERTIES[name](seed)) == []
