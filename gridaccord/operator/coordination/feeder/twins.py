"""Gauges whose limits follow from others'. A street of 900 buses has a few hundred that count.

Every gauge is linear in the loads' currents. So a relation among gauges that holds with no load,
and for a few random currents, holds for all.
"""

import numpy as np

from gridaccord.feeder.flow import Complexes, Flow, Indices, Wiring
from gridaccord.feeder.network import neighbours
from gridaccord.feeder.sensitivity import Sensitivity

PROBES, DIGITS = 3, 7


def _probed(wiring: Wiring, rows: object) -> Complexes:
    """[gauge, probe]"""
    dice = np.random.default_rng(0)
    currents = dice.normal(size=(PROBES, len(wiring.loaded), 2)).view(complex)[:, :, 0]
    return Sensitivity(wiring, rows).falls(currents)[:, : -wiring.source_rows.shape[0]].T


def _groups(values: Complexes) -> Indices:
    """For each row, the first that equals it."""
    firsts: dict[bytes, int] = {}
    rows = values.round(DIGITS) + 0.0
    return np.array([firsts.setdefault(row.tobytes(), n) for n, row in enumerate(rows)], np.intp)


def telling_phases(wiring: Wiring, idle: Flow, limited: Indices) -> Indices:
    """Of the limited, those whose voltage is not another's, nor lies between two neighbours'."""
    falls = _probed(wiring, wiring.phases.rows)
    values = np.hstack(
        [wiring.phases.read(idle.voltage).T, falls / np.abs(falls).max(initial=1e-30)]
    )
    group = np.full(len(values), -1)
    group[limited] = limited[_groups(values[limited])]
    pairs = group[wiring.links].T.tolist()
    kept = set(group[limited].tolist())
    for middle, others in neighbours((a, b) for a, b in pairs if a != b).items():
        if len(others) == 2 and min(middle, *others) >= 0:
            before, after = (values[other] - values[middle] for other in sorted(others))
            lengths = np.linalg.norm(before), np.linalg.norm(after)
            if np.linalg.norm(before / lengths[0] + after / lengths[1]) < 10.0 ** (2 - DIGITS):
                kept.remove(middle)
    return np.array(sorted(kept), dtype=np.intp)


def telling_conductors(wiring: Wiring, idle: Flow) -> Indices:
    """Of rated conductors that carry the same current, the one with the lowest rating."""
    ends = [np.hstack([end.read(idle.voltage).T, _probed(wiring, end.rows)]) for end in wiring.ends]
    order = np.argsort(wiring.rating_kva, kind="stable")
    currents = (np.hstack(ends) * wiring.rating_kva[:, None] / 100)[order]
    return np.sort(order[np.unique(_groups(currents))])
