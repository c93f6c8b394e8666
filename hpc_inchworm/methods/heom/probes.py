"""Where, and how sharply, the dot feels the leads: weighted points in the upper half plane of frequency.

A probe z = x + iη sees the hybridization function around the frequency x, for times up to about 1/η.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model.junction import Junction
from ...model.scales import Scales
from .sharp import sharp_places

_SLOPE = 0.5  # of the line of probes, as it rises away from a feature
_SPACING = 0.7  # of the probes, over their height
_FERMI_HEIGHT = 2.4  # over the temperature; the Fermi function's first poles are at π
_FAR = 3.0  # times E, outside all transitions and Fermi levels: from here on the dot feels less and less


@dataclass(frozen=True)
class Probes:
    """points: z_j, by ascending real part. weights: dx_j W(x_j) / 2π, where W is how much the dot feels x."""

    points: NDArray[np.complex128]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, junction: Junction, scales: Scales, resolution: float) -> "Probes":
        """The line that dips toward transitions, Fermi levels, band edges and sharp places, down to `resolution`."""
        leads, transitions = junction.leads.values(), junction.dot.addition_energies
        features = [(x, scales.width) for x in transitions]
        features += [(lead.mu, min(_FERMI_HEIGHT / max(lead.beta, 1e-300), 10 * scales.temperature)) for lead in leads]
        inner = min(features)[0], max(features)[0]
        features += [(edge, scales.width) for lead in leads for edge in lead.band.edges()]
        features += sharp_places(junction, scales, resolution)
        places, floors = np.transpose(features)

        def height(x: float) -> float:
            return float((np.maximum(floors, resolution) + _SLOPE * np.abs(x - places)).min())

        sides, margin = [], 2 * np.ptp(places)
        for sense, end in ((-1, places.min() - margin), (1, places.max() + margin)):
            xs, stride = [scales.centre], sense * _SPACING
            while sense * (end - xs[-1]) > 0:
                xs.append(xs[-1] + stride * height(xs[-1] + stride * height(xs[-1]) / 2))
            sides.append(xs)
        x = np.array(sides[0][:0:-1] + sides[1])
        outside = np.maximum(np.maximum(inner[0] - x, x - inner[1]), 0)
        feeling = 1 / np.hypot(np.abs(x[:, None] - transitions).min(axis=1), 2 * scales.width)
        feeling /= 1 + (outside / (_FAR * scales.energy)) ** 2
        return cls(x + 1j * np.array([height(each) for each in x]), np.gradient(x) * feeling / (2 * np.pi))
