"""All that a run has found so far, and the estimate that it makes. For rank 0 alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...model.estimate import Estimate
from ...model.junction import STATES
from ..interface import Monitor, State
from . import trapped
from .channels import Answer, Channels
from .dressing import Series
from .ladder import CHANGE_FACTORS, Attempt, Ladder
from .resources import states_at
from .solve import Setting


class Record:
    """ladders: one for each channel. seconds: the wall time of earlier runs."""

    def __init__(self, setting: Setting, channels: Channels, state: State | None) -> None:
        self.setting, self.channels = setting, channels
        stored = state["ladders"] if state else {}
        self.ladders = [Ladder.from_state(stored[str(i)]) if stored else Ladder() for i in range(len(channels))]
        self.seconds: float = state["seconds"] if state else 0.0
        self._shape = (1, 1) if setting.job.time.steady else (len(STATES), len(setting.times))

    def to_state(self, seconds: float, solves: Mapping[int, State]) -> State:
        """A checkpoint, with the snapshots of the `solves` that are under way."""
        ladders = {str(index): ladder.to_state() for index, ladder in enumerate(self.ladders)}
        return {"seconds": seconds, "ladders": ladders, "solves": {str(index): one for index, one in solves.items()}}

    def add(self, attempts: Mapping[int, Attempt], monitor: Monitor | None) -> None:
        """Take in finished solves by their channel, and measure those channels' errors anew."""
        for index, attempt in attempts.items():
            self.ladders[index].add(attempt)
        known = [index for index, ladder in enumerate(self.ladders) if ladder.has_error]
        if not attempts or not known:
            return
        asked = self.channels.first_point + len(self.setting.job.counting.points)
        mean = self._estimate([])
        for index in (index for index in known if index < asked and monitor):  # their scales depend on each other
            shifts = self._shifts([index])
            parts = monitor.relative_errors(replace(mean, shifts=shifts)) if monitor else {}
            self.ladders[index].error = float(np.nanmax(np.linalg.norm(list(parts.values()), axis=0), initial=0))
        # The other points stand behind a distribution, or the large deviations, and are judged together.
        others = [self.ladders[index] for index in known if index >= asked or not monitor]
        least = self.setting.scales.width / 10 if self.setting.job.time.steady else 1.0
        scale = max([least, *(float(np.abs(ladder.answers[-1]).max()) for ladder in others)])
        for ladder in others:
            ladder.error = float(np.linalg.norm(ladder.changes(), axis=1).max() / scale + ladder.solver_error)

    def _filled(self, index: int, value: float) -> Answer:
        return np.broadcast_to(value, (self.channels[index].rows, *self._shape))

    def _solver_error(self, index: int) -> Answer:
        """The rounding and the residuals, which go by the largest entry of an answer; at t = 0 there are none."""
        ladder, least = self.ladders[index], self.setting.scales.width if self.setting.job.time.steady else 0.0
        error = np.abs(ladder.answers[-1]) + max(least, np.abs(ladder.answers[-1][:3]).max())
        if self.channels[index].populations:
            error[-len(STATES) :] = 1
        error[0] *= not isinstance(self.channels[index].dressing, Series)  # log Z at zero field
        return ladder.solver_error * error * (self.setting.times > 0)

    def _shifts(self, chosen: Sequence[int]) -> dict[str, list]:
        """The systematic errors that come from the chosen channels."""
        columns = [
            [self._filled(index, 0.0) for index in range(len(self.ladders))] for _ in range(len(CHANGE_FACTORS) + 1)
        ]
        for index in chosen:
            for column, change in zip(
                columns, [self._solver_error(index), *self.ladders[index].changes()], strict=True
            ):
                column[index] = change
        solver, *truncation = map(self.channels.statistics, columns)
        return {"truncation": truncation, "step": [solver]}

    def _estimate(self, chosen: Sequence[int]) -> Estimate:
        answers = [one.answers[-1] if one.has_error else self._filled(i, np.nan) for i, one in enumerate(self.ladders)]
        return Estimate(
            self.setting.times, [self.channels.statistics(answers)], shifts=self._shifts(chosen) if chosen else {}
        )

    def estimate(self, notes: Sequence[str] = ()) -> Estimate | None:
        """The answer so far. What has too few levels for an error is NaN, and with nothing else there is no answer."""
        known = [index for index, ladder in enumerate(self.ladders) if ladder.has_error]
        if not known and not notes:
            return None
        job, notes = self.setting.job, list(notes)
        if job.time.steady:
            notes += trapped.notes(trapped.missing_decays(job.junction, self.setting.scales))
        return replace(self._estimate(known), notes=notes)

    @property
    def details(self) -> dict[str, float | int | str]:
        """The size of the largest hierarchy that gave an answer."""
        return {"states": states_at(max(ladder.best_level for ladder in self.ladders))}
