"""What a user must be told about the order and the mesh of a run."""

from ....model.counting import Fields
from ....model.junction import Junction
from ..equations.mesh import Mesh
from .mesh_choice import alias_free_step, field_reach

_STEP_LEEWAY = 1.1  # a step this much above the alias-free one gets no note yet


def notes_on(junction: Junction, fields: Fields, order: int, mesh: Mesh) -> list[str]:
    """A sentence for each way in which these settings make the result or its error doubtful."""
    notes = []
    if order < 3:
        notes.append("With solver.max_order below 3 the truncation error rests on one difference and is only a guess.")
    safe = alias_free_step(junction, order, steady=mesh.steady)
    if mesh.step > _STEP_LEEWAY * safe:
        notes.append(f"At this order a time.step above {safe:.3g} aliases the band and makes the noise much larger.")
    reach = field_reach(fields, mesh)
    if mesh.memory != mesh.steps and mesh.memory < reach:
        notes.append(
            f"The largest χ needs a time.memory above {reach * mesh.step:.3g}. "
            "Z at such fields is wrong, and its error does not show it."
        )
    return notes
