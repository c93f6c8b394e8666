"""One channel's answers at rising budgets, and the error that their changes show. This is what a checkpoint holds."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..interface import State
from .channels import Answer

# The error is the largest of the last changes between levels, times these. A change is typically twice the error that
# is left after it, and falls threefold from level to level, but not smoothly: any one may vanish by chance.
CHANGE_FACTORS = (1.0, 1 / 3, 1 / 9)
LEAST_ANSWERS = len(CHANGE_FACTORS) + 1
_MOST_FAILURES = 4  # in a row
_ACCURACY = 1e-3  # of a linear solve, over the channel's error so far
_ACCURACY_LIMITS = (1e-11, 1e-6)


@dataclass(frozen=True)
class Request:
    """What a solve needs to know of the earlier ones.

    separated: whether the modes must be split by their poles, since a solve has stalled.
    accuracy: how far the residual of a linear solve must fall.
    guess: the steady rate at a point, or NaN.
    """

    level: int
    separated: bool
    accuracy: float
    guess: complex


@dataclass
class Attempt:
    """The end of a solve: an `answer` with the relative `error` of its time steps or linear solves, or a `failure`."""

    answer: Answer | None = None
    error: float = 0.0
    failure: str = ""
    stalled: bool = False
    core_seconds: float = 0.0


@dataclass
class Ladder:
    """answers: those of the last levels that had one. `best_level` and `solver_error` belong to the last.
    level: the next one to solve.
    error: the whole error, as a fraction of the scale.
    failures, failure: how many levels in a row have failed, and why the last did.
    core_seconds: what the last level took.
    """

    answers: list[Answer] = field(default_factory=list)
    best_level: int = 0
    solver_error: float = 0.0
    level: int = 0
    error: float = math.inf
    failures: int = 0
    failure: str = ""
    separated: bool = False
    core_seconds: float = 0.0

    @property
    def given_up(self) -> bool:
        """Whether a higher budget is no longer worth a try."""
        return self.failures >= _MOST_FAILURES

    @property
    def has_error(self) -> bool:
        """Whether there are enough answers to tell an error."""
        return len(self.answers) >= LEAST_ANSWERS

    def request(self) -> Request:
        """The next solve."""
        guess = complex(*self.answers[-1].ravel()[:2]) if self.answers else complex(math.nan)
        return Request(self.level, self.separated, float(np.clip(_ACCURACY * self.error, *_ACCURACY_LIMITS)), guess)

    def add(self, attempt: Attempt) -> None:
        """Take in the solve that `request` asked for."""
        if attempt.answer is not None:
            self.answers = [*self.answers, attempt.answer][-LEAST_ANSWERS:]
            self.best_level, self.solver_error = self.level, attempt.error
        self.failures = self.failures + 1 if attempt.answer is None else 0
        self.failure, self.core_seconds = attempt.failure, attempt.core_seconds
        self.separated |= attempt.stalled
        self.level += 1

    def changes(self) -> list[Answer]:
        """The changes of the answer that each stand for the error of cutting the hierarchy."""
        pairs = zip(CHANGE_FACTORS, self.answers[::-1], self.answers[-2::-1], strict=False)
        return [factor * (earlier - later) for factor, later, earlier in pairs]

    def to_state(self) -> State:
        """Everything, as arrays, numbers and text."""
        return {**vars(self), "answers": np.array(self.answers), "separated": int(self.separated)}

    @classmethod
    def from_state(cls, state: State) -> "Ladder":
        """The inverse of `to_state`."""
        return cls(**{**state, "answers": list(state["answers"]), "separated": bool(state["separated"])})
