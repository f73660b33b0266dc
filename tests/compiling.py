"""Many tests state the very same model, which cvxpy then needs to compile only once."""

from copy import deepcopy
from hashlib import sha256

import cvxpy as cp
import numpy as np
from scipy import sparse


def fingerprint(model):
    """Of all that a model says, without the ids that cvxpy gives to its parts."""
    leaves = [*model.variables.values(), *model.parameters.values()]
    places = {leaf.id: place for place, leaf in enumerate(leaves)}

    def spell(part):
        match part:
            case None | str() | int() | float() | slice() | np.number():
                return part
            case list() | tuple():
                return [spell(each) for each in part]
            case set():
                return sorted(part)
            case dict():
                return spell([*part.items()])
            case np.ndarray():
                return part.shape, part.tobytes()
            case cp.Variable() | cp.Parameter():
                return places[part.id], part.shape
            case cp.Constant():
                return spell(part.value.toarray() if sparse.issparse(part.value) else part.value)
            case cp.Constraint():
                return type(part), spell(part.args)
            case _:
                return type(part), spell(part.args), spell(part.get_data())

    # `keys` only maps the variables' ids back to their names.
    return sha256(repr(spell(vars(model) | {"keys": None})).encode()).digest()


def remembering(compile_model):
    known = {}

    def matrices_of(model):
        key = fingerprint(model)
        if key not in known:
            known[key] = compile_model(model)
        return deepcopy(known[key])

    return matrices_of
