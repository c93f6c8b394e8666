"""The orders at which a junction has connected diagrams."""

from ....model.job import MAX_ORDER
from ....model.junction import Junction


def orders_with_diagrams(junction: Junction) -> list[int]:
    """These orders, from 1 to the highest that can be asked for.

    If no two electrons can enter in a row, d and d† alternate along the contour. Each of the two crossing lines of
    order 2 would then join two of a kind, so that order is empty. So it is at U = inf, for a spinless level, and if
    only one spin couples to the leads.
    """
    dot, leads = junction.dot, junction.leads.values()
    coupled = [spin for spin in dot.spins if any(lead.of_spin(spin).height for lead in leads)]
    alternate = dot.occupied[:, coupled or dot.spins].sum(axis=1).max() < 2
    return [order for order in range(1, MAX_ORDER + 1) if order != 2 or not alternate]
