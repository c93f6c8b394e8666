"""A first call of every numba kernel. Importing this module defines them all."""

from dataclasses import replace

import numpy as np

from ...model.bands import FlatBand
from ...model.counting import Fields
from ...model.junction import Dot, Junction, Lead
from .equations.mesh import Mesh
from .equations.tables import Tables
from .sampling.pilot import learn
from .steering.serial import one_rank, solve_alone


def warm_up(fields: Fields) -> None:
    """Compile every numba kernel that a run with these fields calls, by solving a tiny junction."""
    junction = Junction(Dot(1.0), {"L": Lead(band=FlatBand(2.0, 0.5), gamma=1.0, beta=1.0)})
    point = np.full((min(len(fields.lam), 1), 1), 0.1 + 0j)
    fields = replace(fields, lam=point, chi=point, leads=(0,) if fields.leads else ())
    transient, steady = (Tables(junction, Mesh(step=0.25, steps=steps, memory=8, phase=1.0)) for steps in (8, 0))
    ranks = one_rank()
    plan, _ = learn(transient, fields, order=3, shapes=1, seed=0, comm=ranks.world, sync=ranks.sync)
    solve_alone(transient, fields, plan, order=3)
    solve_alone(steady, replace(fields, leads=()), plan, order=1)
