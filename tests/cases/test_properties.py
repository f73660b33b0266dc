"""A few seeds of `python -m benchmarks.properties`."""

import pytest

from benchmarks.properties.checks import PROPERTIES

# In these a community's member empties its battery unless it knows both prices past the window.
HARD_SEEDS = {"bounds": 122, "community_or_contract": 15}


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_random_mix_keeps_the_property(name):
    assert list(PROPERTIES[name](HARD_SEEDS.get(name, 0))) == []
