"""The `check` command."""

from argparse import Namespace

from ..driver.advice import advice
from ..driver.forecast import Forecast, duration_text, expected_fields, size_text
from ..errors import InputError
from ..methods import table
from ..parallel import node
from ..storage.sweep import at_point
from .jobs import chosen_points, named_points, warn_of_tables


def check(arguments: Namespace) -> None:
    """Validate every job, and describe the one that needs the most RAM."""
    points = named_points(arguments)
    chosen = chosen_points(points, arguments.point)
    warn_of_tables(chosen.values())
    limit, source = (arguments.ram, "") if arguments.ram else node.ram_limit()
    ram = f"here {source} is {size_text(limit)}" if source else f"a node has {size_text(limit)}"
    plans, forecasts = {}, {}
    for index, point in chosen.items():
        with at_point(point.values):
            job, (fields, remarks) = point.job, expected_fields(point.job)
            forecast = Forecast.of(table.find(job.solver.method), job, fields, arguments.ranks)
            if not forecast.fits(limit):
                raise InputError(_too_large(forecast, ram, advice(job, fields, arguments.ranks, limit)))
            plans[index], forecasts[index] = (fields, remarks), forecast
    largest = max(forecasts, key=lambda index: forecasts[index].cost.ram_bytes)
    job, (fields, remarks), forecast = chosen[largest].job, plans[largest], forecasts[largest]
    print(f"{arguments.file or 'The built-in junction'} is valid.")
    if points[0].values:
        print(f"points: {len(points)} (--point 0 to {len(points) - 1})")
        for index, point in chosen.items():
            print(f"{index:6}  {point.name}")
        bound = "at least" if any(each.open_ended for each in forecasts.values()) else "about"
        print(f"time for these, in turn: {bound} {duration_text(sum(each.seconds for each in forecasts.values()))}")
        print(f"At point {largest}, which needs the most RAM:")
    time = f"time: {forecast.time_text}, apart from start-up and compilation"
    print(*forecast.cost.layout, *remarks, time, *_storage(forecast, limit, ram), sep="\n")
    if better := advice(job, fields, arguments.ranks, limit):
        print(f"advice: {better}")


def _too_large(forecast: Forecast, ram: str, better: str) -> str:
    needed = size_text(forecast.cost.ram_bytes + forecast.cost.checkpoint_bytes)
    return (
        f"the job fits no node: one of its {forecast.cost.ranks} rank(s) alone needs about {needed} of RAM, and {ram}. "
        f"It would run {forecast.time_text}. Give the RAM of larger nodes with --ram or more ranks with -n, or lower "
        f"time.t_max or time.memory, or raise time.step{better and '. Or else: '}{better}"
    )


def _storage(forecast: Forecast, limit: float, ram: str) -> list[str]:
    cost = forecast.cost
    fitting = int(min(cost.ranks, (limit - cost.checkpoint_bytes) // cost.ram_bytes))
    held = f"all of the {cost.ranks} rank(s)"
    if fitting < cost.ranks:
        held = f"{fitting} of the {cost.ranks} ranks, so they need at least {-(-cost.ranks // fitting)} such nodes"
    lines = [f"RAM: about {size_text(cost.ram_bytes)} a rank; {ram}, which holds {held}"]
    if size := cost.checkpoint_bytes:
        lines.append(f"checkpoint: up to {size_text(size)}, and twice that on disk while it is replaced")
    return lines
