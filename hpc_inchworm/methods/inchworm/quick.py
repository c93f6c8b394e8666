"""Small serial solutions: a glance at the answer, and a first call of every kernel."""

import math
from dataclasses import replace

import numpy as np

from ...model.bands import FlatBand
from ...model.counting import Fields
from ...model.estimate import Estimate, Statistics
from ...model.grid import Time
from ...model.junction import Dot, Junction, Lead
from ...parallel.communicator import Communicator
from ...parallel.synchronizer import Synchronizer
from .layout import largest_mesh
from .mesh import Mesh
from .passes import Crew, Passes
from .pilot import learn
from .step_error import exact_plan
from .tables import Tables
from .workload import Plan, Workload

_GLANCE_MEMORY = 64  # steps


def lone_crew() -> Crew:
    """This process alone, with nobody to stop it."""
    return Crew(Communicator(), Synchronizer(Communicator(), math.inf, lambda _: (False, False), lambda _: None))


def solve_alone(tables: Tables, fields: Fields, plan: Plan, order: int, samples: int = 1) -> Statistics:
    """One replica at one order on this process, with no correction for the step."""
    return Passes(lone_crew(), tables, fields, Workload(tables, plan, order, samples, (0,)), [tables.mesh]).run()[0]


def glance(junction: Junction, time: Time, fields: Fields) -> Estimate:
    """The second order with a short memory: enough to tell the width of a distribution."""
    mesh = largest_mesh(junction, time, fields, 2)
    mesh = replace(mesh, memory=min(mesh.memory, _GLANCE_MEMORY), fineness=min(mesh.fineness, 4.0))
    return Estimate(mesh.times, [solve_alone(Tables(junction, mesh), fields, exact_plan(mesh), 2)])


def warm_up(fields: Fields) -> None:
    """Compile every kernel that a run with these fields calls, by solving a tiny junction."""
    junction = Junction(Dot(1.0), {"L": Lead(band=FlatBand(2.0, 0.5), gamma=1.0, beta=1.0)})
    point = np.full((min(len(fields.lam), 1), 1), 0.1 + 0j)
    fields = Fields(point, point, (0,) if fields.leads else (), fields.order)
    tables, crew = Tables(junction, Mesh(0.25, 8, 8, 1.0)), lone_crew()
    plan, _ = learn(tables, fields, 3, 1, 0, crew.world, crew.sync)
    solve_alone(tables, fields, plan, 3)
    solve_alone(Tables(junction, Mesh(0.25, 0, 8, 1.0)), replace(fields, leads=()), plan, 1)
