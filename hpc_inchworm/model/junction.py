"""The Anderson junction: an interacting dot between noninteracting leads."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, finite, positive
from ..spelling import suggestion
from .bands import Band, FlatBand, Levels, SemicircleBand, TableBand

STATES = ("empty", "up", "down", "full")

# FLIPS[state, spin] is the state that d or d† of that spin leads to; OCCUPIED[state, spin] says that it is d.
FLIPS = np.array([[1, 2], [0, 3], [3, 0], [2, 1]])
OCCUPIED = np.array([[False, False], [True, False], [False, True], [True, True]])


@dataclass(frozen=True, init=False)
class Dot:
    """The quantum dot, one orbital with two spins: H = Σ_σ epsilon_σ n_σ + U n_up n_down.

    Args:
        U: the interaction. An energy, of either sign.
        epsilon: the energy of the level: one number, or (up, down) in a magnetic field. None means −U/2, the
            particle-hole symmetric point.
    """

    U: float
    epsilon: tuple[float, float]

    def __init__(self, U: float, epsilon: float | Sequence[float] | None = None) -> None:
        object.__setattr__(self, "U", finite(U, "U"))
        levels = np.array(0.0 - self.U / 2 if epsilon is None else epsilon, dtype=object)
        if levels.shape not in ((), (2,)):
            raise InputError(f"must be one number or [up, down], not {epsilon!r}", "epsilon")
        object.__setattr__(self, "epsilon", tuple(finite(level, "epsilon") for level in np.broadcast_to(levels, 2)))

    @property
    def energies(self) -> NDArray[np.float64]:
        """E_φ in the order of `STATES`."""
        up, down = self.epsilon
        return np.array([0.0, up, down, up + down + self.U])

    @property
    def addition_energies(self) -> NDArray[np.float64]:
        """The four energies at which an electron can enter the dot."""
        return np.array([*self.epsilon, *(level + self.U for level in self.epsilon)])


@dataclass(frozen=True, init=False)
class Lead:
    """A reservoir of electrons, in equilibrium until t = 0. Give exactly one of `beta` and `temperature`.

    Γ is per spin: the sum of Γ over the leads is the half width of the dot's level.

    Args:
        band: a FlatBand, SemicircleBand, TableBand or Levels.
        mu: the chemical potential, an energy. It does not move the band.
        beta: 1/temperature, in 1/energy, from 0 to inf.
        temperature: an energy, from 0 to inf.
        gamma: the height of Γ(ω), an energy of 0 or more. A flat or semicircular band needs it. Tables and levels
            carry their own coupling, and refuse it.
    """

    band: Band
    mu: float
    beta: float
    gamma: float | None

    def __init__(
        self,
        *,
        band: Band,
        mu: float = 0.0,
        beta: float | None = None,
        temperature: float | None = None,
        gamma: float | None = None,
    ) -> None:
        if not isinstance(band, Band):
            raise InputError(f"must be a FlatBand, SemicircleBand, TableBand or Levels, not {band!r}", "band")
        if (beta is None) == (temperature is None):
            raise InputError("give exactly one of beta and temperature", "beta")
        if temperature is not None:
            temperature = positive(temperature, "temperature", or_zero=True, or_inf=True)
            beta = 1 / temperature if temperature else math.inf
        if isinstance(band, FlatBand | SemicircleBand):
            if gamma is None:
                raise InputError("is needed for a flat or semicircular band", "gamma")
            gamma = positive(gamma, "gamma", or_zero=True)
        elif gamma is not None:
            raise InputError("must be left out: levels and tables carry their own coupling", "gamma")
        object.__setattr__(self, "band", band)
        object.__setattr__(self, "mu", finite(mu, "mu"))
        object.__setattr__(self, "beta", positive(beta, "beta", or_zero=True, or_inf=True))
        object.__setattr__(self, "gamma", gamma)

    def coupling(self, omega: NDArray[np.float64]) -> NDArray[np.float64]:
        """Γ(ω) of a continuous band."""
        if isinstance(self.band, Levels):
            raise TypeError("discrete levels have no continuous Γ(ω)")
        return (1.0 if self.gamma is None else self.gamma) * self.band.density(omega)

    def log_occupation(self, omega: NDArray[np.float64], *, holes: bool = False) -> NDArray[np.float64]:
        """log f(ω), or log(1 − f(ω)) for holes, accurate far into the tails. f(μ) = 1/2 at zero temperature too."""
        excess = np.asarray(self.mu - omega if holes else omega - self.mu)
        return -np.logaddexp(0, np.where(excess == 0, 0.0, self.beta) * excess)

    def occupation(self, omega: NDArray[np.float64], *, holes: bool = False) -> NDArray[np.float64]:
        """The Fermi function f(ω), or 1 − f(ω) for holes."""
        return np.exp(self.log_occupation(omega, holes=holes))


@dataclass(frozen=True)
class Junction:
    """A dot between its leads. The coupling is switched on at t = 0.

    Args:
        dot: a Dot.
        leads: one or more, as `{name: Lead}`. A name is made of letters, digits and underscores.
    """

    dot: Dot
    leads: Mapping[str, Lead]

    def __post_init__(self) -> None:
        if not isinstance(self.dot, Dot):
            raise InputError(f"must be a Dot, not {self.dot!r}", "dot")
        if not isinstance(self.leads, Mapping) or not self.leads:
            raise InputError("must name at least one lead", "leads")
        for name, lead in self.leads.items():
            if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9_]+", name):
                raise InputError("a lead's name is made of letters, digits and underscores", f"leads.{name}")
            if not isinstance(lead, Lead):
                raise InputError(f"must be a Lead, not {lead!r}", f"leads.{name}")
        object.__setattr__(self, "leads", dict(self.leads))

    @property
    def discrete_leads(self) -> dict[str, int]:
        """The number of levels of each lead that has discrete ones."""
        return {name: len(lead.band.energies) for name, lead in self.leads.items() if isinstance(lead.band, Levels)}

    @property
    def has_continuum(self) -> bool:
        """Whether some lead has a continuous band. Without one there is no steady state."""
        return len(self.discrete_leads) < len(self.leads)

    @property
    def band_edges(self) -> tuple[float, float]:
        """The lowest and the highest energy of any lead."""
        lows, highs = zip(*(lead.band.edges() for lead in self.leads.values()), strict=True)
        return min(lows), max(highs)

    def particle_hole_image(self, index: int) -> int | None:
        """The lead that lead `index` turns into when electrons and holes swap, if that is a symmetry."""
        up, down = self.dot.epsilon
        leads = [(lead.band, lead.gamma, lead.beta, lead.mu) for lead in self.leads.values()]
        images = [(*lead[:3], -lead[3]) for lead in leads]
        even = all(isinstance(lead[0], FlatBand | SemicircleBand) for lead in leads)
        if even and up == down == -self.dot.U / 2 and Counter(leads) == Counter(images):
            return leads.index(images[index])
        return None

    def stand_ins(self, counted: Sequence[int]) -> dict[int, int]:
        """For each counted lead, the one to solve for: itself, or its particle-hole image if that comes first."""
        found: dict[int, int] = {}
        for lead in counted:
            image = self.particle_hole_image(lead)
            found[lead] = image if image is not None and found.get(image) == image else lead
        return found

    @property
    def fastest_frequency(self) -> float:
        """The largest detuning of a lead's level from a transition of the dot, or the coupling if that is larger."""
        detuning = np.abs(np.subtract.outer(self.band_edges, self.dot.addition_energies)).max()
        return max(float(detuning), 4 * math.sqrt(sum(map(_coupling_weight, self.leads.values())))) or 1.0


def no_such_lead(name: object, names: Collection[str], key: str) -> InputError:
    """The error for a lead that is not among `names`."""
    hint = suggestion(str(name), names, f"the leads are {', '.join(names)}")
    return InputError(f"there is no lead {name!r}; {hint}", key)


def _coupling_weight(lead: Lead) -> float:
    """Roughly Σ_k |V_k|² = ∫dω Γ/π."""
    if isinstance(lead.band, Levels):
        return sum(coupling**2 for coupling in lead.band.couplings)
    if isinstance(lead.band, TableBand):  # an even mesh would miss a spike, or take it for a broad peak
        return float(lead.band.area_below(np.array(np.inf)) / np.pi)
    omega = np.linspace(*lead.band.edges(), 2001)
    return float(lead.coupling(omega).sum() * (omega[1] - omega[0]) / np.pi)
