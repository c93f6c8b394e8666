"""The Kondo temperature of a dot that holds one electron."""

import math

import numpy as np

from .junction import Junction

_FLAT = 2.0  # how much Γ may vary between the Fermi level and the transitions


def kondo_temperature(junction: Junction) -> float | None:
    """Haldane's T_K = √(UΓ/2) exp(π ε (ε + U)/(2UΓ) + πΓ/2U), with ε from the mean μ and Γ there.

    It is None unless that applies: the bands are nearly flat out to both transitions, and these lie more than Γ below
    and above that μ. A magnetic field is left out.
    """
    dot, leads = junction.dot, junction.leads.values()
    if junction.discrete_leads or not (dot.interacting and 0 < dot.U < math.inf):
        return None
    centre = float(np.mean([lead.mu for lead in leads]))
    level = float(np.mean(dot.epsilon)) - centre
    couplings = sum(lead.coupling(centre + np.array([0, level, level + dot.U])) for lead in leads)
    gamma = float(np.asarray(couplings)[0])
    if not (0 < gamma < min(-level, level + dot.U) and np.max(couplings) < _FLAT * np.min(couplings)):
        return None
    exponent = math.pi * (level * (level + dot.U) / gamma + gamma) / (2 * dot.U)
    return math.sqrt(dot.U * gamma / 2) * math.exp(exponent)
