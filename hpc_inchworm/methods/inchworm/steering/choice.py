"""The order and the mesh, where the user leaves them to the solver."""

from dataclasses import replace

import numpy as np

from ....errors import InputError
from ....model.counting import Fields
from ....model.grid import Time
from ....model.job import Solver
from ....model.junction import Junction
from ..diagrams.sizes import PHASES
from ..equations.dyson import first_order_propagator
from ..equations.mesh import MAX_MEMORY_STEPS, Mesh
from ..equations.tables import Tables
from .cost import bytes_needed
from .mesh_choice import DEFAULT_ORDER, fading_time, field_reach, is_precise, largest_mesh, with_memory
from .record import Record

_HIGHEST_ORDER = 6
_MOST_BYTES = 1.5e9  # the solver refines the mesh by itself only within this much RAM a rank
_BRIEF_CORE_SECONDS = 20  # a run this short starts one order lower
_SHORTER_STEP, _LONGER_MEMORY = 1.2, 1.5  # the factors by which the mesh is refined


def choose_mesh(junction: Junction, time: Time, fields: Fields, order: int, precise: bool) -> Mesh:
    """The mesh for this order. Unless it is given, the memory ends where lines × G have faded at first order."""
    mesh = largest_mesh(junction, time, fields, order, precise=precise)
    if time.memory is not None:
        return mesh
    tables = Tables(junction, replace(mesh, steps=mesh.memory))
    g = first_order_propagator(tables, mesh.memory)[:, ::PHASES]
    faded = fading_time(junction, mesh, mesh.memory, np.abs(g).max(axis=0)) + field_reach(fields, mesh)
    return with_memory(mesh, min(faded, mesh.memory))


def first_record(junction: Junction, time: Time, fields: Fields, solver: Solver, ranks: int) -> Record:
    """The settings that a run starts with."""
    brief = solver.seconds is not None and solver.seconds * ranks < _BRIEF_CORE_SECONDS
    order = solver.max_order or (DEFAULT_ORDER - 1 if brief else DEFAULT_ORDER)
    mesh = choose_mesh(junction, time, fields, order, is_precise(solver, ranks))
    record = Record(order, mesh, [solver.seed])
    record.settled = solver.samples is not None or order <= 2 or not open_parts(record, time, solver)
    return record


def open_parts(record: Record, time: Time, solver: Solver) -> set[str]:
    """The parts of the error that the solver may lower by changing the settings."""
    is_open = {
        "truncation": solver.max_order is None and record.order < _HIGHEST_ORDER,
        "step": solver.max_order is None and time.step is None,
        "memory": time.memory is None and record.mesh.memory != record.mesh.steps,
    }
    return {part for part in is_open if is_open[part]}


def lowering(part: str, old: Record, junction: Junction, time: Time, fields: Fields, ranks: int) -> Record | None:
    """A fresh record in which this part of the error is smaller, or None if that would pass a limit."""
    order = old.order + 1 if part == "truncation" else old.order
    step = old.mesh.step / _SHORTER_STEP if part == "step" else old.mesh.step
    try:
        mesh = replace(largest_mesh(junction, time, fields, order, step), fineness=old.mesh.fineness)
    except InputError:
        return None
    if time.memory is None:
        memory = old.mesh.memory * (old.mesh.step / mesh.step) * (_LONGER_MEMORY if part == "memory" else 1)
        mesh = with_memory(mesh, memory)
    if mesh == old.mesh:
        return Record(order, mesh, old.seeds, step_test=old.step_test) if order > old.order else None
    needed, _ = bytes_needed(junction, fields, mesh, ranks)
    return Record(order, mesh, old.seeds) if needed < _MOST_BYTES and mesh.memory <= MAX_MEMORY_STEPS else None
