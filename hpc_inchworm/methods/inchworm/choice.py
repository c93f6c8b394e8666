"""The order and the mesh, where the user leaves them to the solver."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.counting import Fields
from ...model.grid import Time
from ...model.job import Solver
from ...model.junction import Junction
from . import layout
from .campaign import Campaign
from .diagrams import PHASES
from .mesh import MAX_MEMORY_STEPS, Mesh
from .propagator import within_memory
from .tables import Tables

_HIGHEST_ORDER = 6
_MOST_BYTES = 1.5e9  # the solver refines the mesh by itself only within this memory a rank
_BRIEF_CORE_SECONDS = 20  # a run this short starts one order lower


def choose_mesh(junction: Junction, time: Time, fields: Fields, order: int, precise: bool) -> Mesh:
    """The mesh for this order. Unless it is given, the memory ends where lines × G have faded at first order."""
    mesh = layout.largest_mesh(junction, time, fields, order, precise=precise)
    if time.memory is not None:
        return mesh
    tables = Tables(junction, replace(mesh, steps=mesh.memory))
    g = within_memory(tables, tables.empty_sigma())[:, ::PHASES]
    faded = layout.fading_time(junction, mesh, mesh.memory, np.abs(g).max(axis=0)) + layout.field_reach(fields, mesh)
    return layout.with_memory(mesh, min(faded, mesh.memory))


def first_campaign(junction: Junction, time: Time, fields: Fields, solver: Solver, ranks: int) -> Campaign:
    """The settings that a run starts with."""
    brief = solver.seconds is not None and solver.seconds * ranks < _BRIEF_CORE_SECONDS
    order = solver.max_order or layout.DEFAULT_ORDER - brief
    campaign = Campaign(
        order, choose_mesh(junction, time, fields, order, layout.is_precise(solver, ranks)), [solver.seed]
    )
    campaign.settled = solver.samples is not None or order <= 2 or not open_parts(campaign, time, solver)
    return campaign


def open_parts(campaign: Campaign, time: Time, solver: Solver) -> set[str]:
    """The parts of the error that the solver may lower by changing the settings."""
    is_open = {
        "truncation": solver.max_order is None and campaign.order < _HIGHEST_ORDER,
        "step": solver.max_order is None and time.step is None,
        "memory": time.memory is None and campaign.mesh.memory != campaign.mesh.steps,
    }
    return {part for part in is_open if is_open[part]}


def lowering(part: str, old: Campaign, junction: Junction, time: Time, fields: Fields, ranks: int) -> Campaign | None:
    """A fresh campaign in which this part of the error is smaller, or None if that would pass a limit."""
    order, step = old.order + (part == "truncation"), old.mesh.step / (1.2 if part == "step" else 1)
    try:
        mesh = replace(layout.largest_mesh(junction, time, fields, order, step), fineness=old.mesh.fineness)
    except InputError:
        return None
    if time.memory is None:
        memory = old.mesh.memory * (old.mesh.step / mesh.step) * (1.5 if part == "memory" else 1)
        mesh = layout.with_memory(mesh, memory)
    if mesh == old.mesh:
        return Campaign(order, mesh, old.seeds, step_test=old.step_test) if order > old.order else None
    needed, _ = layout.bytes_needed(junction, fields, mesh, ranks)
    return Campaign(order, mesh, old.seeds) if needed < _MOST_BYTES and mesh.memory <= MAX_MEMORY_STEPS else None
