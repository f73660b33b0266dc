"""Many tiny quadratic programs with bounds, solved side by side.

A general solver takes them one by one, which costs more than the members' own plans.
"""

import numpy as np

from gridaccord.arrays import Floats

REGULARISATION = 1e-7
"""Neighbouring buses have nearly the same limit, and opposed limits may leave no solution."""
TOLERANCE = 1e-9


def solve_box_qps(gram: Floats, linear: Floats, most: Floats, start: Floats) -> Floats:
    """For each row, the μ in [0, most] that minimises μᵀ·gram·μ/2 − linear·μ.

    It is the active-set method of Lawson and Hanson, with upper bounds.
    """
    rows, size = np.arange(len(linear)), linear.shape[1]
    scale = np.sqrt(np.einsum("nkk->nk", gram))
    scale[scale == 0] = 1
    gram = gram / scale[:, :, None] / scale[:, None, :] + REGULARISATION * np.eye(size)
    linear, highest, most = linear / scale, most, most * scale
    tolerance = TOLERANCE * np.abs(linear).max(axis=1)
    point = (start * scale).clip(0, most)
    free = (point > 0) & (point < most)
    for _ in range(10 * size + 10):
        descent = linear - np.einsum("nkl,nl->nk", gram, point)
        system = np.where(free[:, :, None] & free[:, None, :], gram, np.eye(size))
        move = np.linalg.solve(system, (descent * free)[:, :, None])[:, :, 0]
        target = np.where(move > 0, most, 0)
        room = np.divide(target - point, move, out=np.full(move.shape, np.inf), where=move != 0)
        length = room.min(axis=1, keepdims=True, initial=1)
        blocked = room <= length
        point = np.where(blocked, target, point + length * move)
        free &= ~blocked
        descent = linear - np.einsum("nkl,nl->nk", gram, point)
        gain = np.where(free | (most == 0), 0, np.where(point > 0, -descent, descent))
        best = gain.argmax(axis=1)
        stopped = blocked.any(axis=1)
        enters = ~stopped & (gain[rows, best] > tolerance)
        if not (enters | stopped).any():
            break
        free[rows[enters], best[enters]] = True
    return np.where(point < most, point / scale, highest)
