"""Reading a checkpoint of format 1 or 2, which lacks the matching of the branches and the excess of each solution."""

import numpy as np

from ...interface import State
from ..sampling.plan import MATCHING_KNOTS


def _with_excess(arrays: State) -> State:
    """An unknown excess, which turns the control variate off."""
    return {"excess": np.full_like(arrays["populations"][..., 0, :, :], np.nan), **arrays} if arrays else arrays


def upgraded(state: State) -> State:
    """The record's state in the present format. A plan with no matching draws the very shapes that it drew before."""
    if "memory_test" in state:
        return state
    plan = state["plan"] and {**state["plan"], "matching": np.zeros((len(state["plan"]["shares"]), MATCHING_KNOTS))}
    return {
        **state,
        "plan": plan,
        "memory_test": {},
        **{key: _with_excess(state[key]) for key in ("step_test", "replicas")},
        **{key: {name: _with_excess(arrays) for name, arrays in state[key].items()} for key in ("changes", "solved")},
    }
