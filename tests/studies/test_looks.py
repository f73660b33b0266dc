"""Every strategy that `compare` can run at once has a look of its own in the figures."""

from gridaccord.report.style import PALETTE
from gridaccord.studies import feeder_figure, figures
from gridaccord.studies.strategies import STRATEGIES


def test_there_are_enough_colours_and_dashes():
    feeder_colours = {*feeder_figure.COLOURS.values(), *feeder_figure.OTHER_COLOURS}
    assert min(len({*PALETTE}), len({*figures.DASHES}), len(feeder_colours)) >= len(STRATEGIES)
