"""What all solves of a job share, and how far each rung follows the leads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...model.bands import LorentzianBand
from ...model.job import Job
from ...model.scales import Scales
from .drains import Drains, drains
from .dressing import Dressing
from .kondo import KondoPeak
from .ladder import CHANGE_FACTORS, Ladder
from .probes import finest_feature
from .sharp import sharp_places
from .tails import halving_width
from .transfer import Limits

_FIRST_RESOLUTION = 0.15  # of the level's width, or of the Kondo peak's
_TIME_RESOLUTION = 0.8  # over t_max
_FIRST_DRAIN, _DRAIN_FADING = 0.3, 1.7  # over the level's width; and the factor from one rung to the next
_FIRST_CUTOFF = 30.0  # over the distance to the furthest transition, plus E

# These limits recede only once in as many rungs as the error looks back on, so that the modes can be kept in between.
# Each such step leaves a twenty-fifth of their error or less.
_CUTOFF_GROWTH, _TAPER_GROWTH = 5.0, 1.5


@dataclass(frozen=True)
class Setting:
    """`times` are the output times."""

    job: Job
    scales: Scales
    times: NDArray[np.float64]

    @cached_property
    def kondo(self) -> KondoPeak:
        """The Kondo peak, as far as a run of this length sees it."""
        return KondoPeak.of(self.job.junction, self.scales, float(self.times[-1]))

    def first_ladder(self) -> Ladder:
        """One with no answers. The modes of a wide band span so many decades that they are separated from the start."""
        return Ladder(caution=int(bool(self.job.junction.wide_leads)))

    def resolution(self, rung: int) -> float:
        """The finest feature of the leads that the modes aim at.

        It falls with the rung, so that the changes between rungs show what a cold Fermi edge still lacks.
        """
        first = _FIRST_RESOLUTION * min(self.scales.width, self.kondo.width)
        return max(first / 2 ** (rung / 2), _TIME_RESOLUTION / float(self.times[-1]))

    @cached_property
    def unresolved(self) -> list[float]:
        """The frequencies at which a table is too sharp for the first rung, if the run is long enough to tell."""
        sharp = _FIRST_RESOLUTION * self.scales.width
        places = sharp_places(self.job.junction, self.scales, max(sharp, self.resolution(0)))
        return sorted(place for place, scale in places if scale <= sharp)

    def limits(self, rung: int) -> Limits:
        """The limits of this rung. The drains are for the steady state alone."""
        junction, scales, cutoff = self.job.junction, self.scales, None
        if junction.wide_leads:
            extent = float(np.abs(junction.dot.addition_energies - scales.centre).max()) + scales.energy
            growth = _CUTOFF_GROWTH ** (rung // len(CHANGE_FACTORS))
            cutoff = LorentzianBand(_FIRST_CUTOFF * extent * growth, scales.centre)
        emptying = drains(junction, scales, _FIRST_DRAIN / _DRAIN_FADING**rung) if self.job.time.steady else Drains()
        return Limits(max(self.resolution(rung), finest_feature(junction, scales)), emptying, cutoff, self.kondo)

    def tapered(self, dressing: Dressing, rung: int) -> Dressing:
        """A channel's dressing, with the taper that it has at this rung."""
        lasting = np.isinf(self.times[-1])
        growth = (
            _TAPER_GROWTH ** (rung // len(CHANGE_FACTORS)) if lasting else halving_width(self.job.junction.dot) ** rung
        )
        return replace(dressing, taper=dressing.taper._replace(width=dressing.taper.width * growth))
