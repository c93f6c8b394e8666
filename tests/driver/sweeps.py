"""What the tests of sweeps share: a junction, and a slow method with checkpoints that needs no compiling."""

import math
import time

import numpy as np

import hpc_inchworm as hi
from hpc_inchworm.methods.interface import Cost
from tests.methods.toy import Toy

RUN_FILE = """
[dot]
U = 4
[leads.L]
gamma = 0.1
temperature = 0.5
band = { shape = "wide" }
[leads.R]
gamma = 0.2
temperature = 0.5
band = { shape = "wide" }
[time]
t_max = inf
[counting]
response = true
[solver]
method = "qme"
[sweep]
gate = [-1, 0.5]
bias = [0, 1, 3]
"""
STEADY = {"t_max": math.inf, "method": "qme"}
SLOW = {"t_max": 0.2, "method": "slow", "counting": hi.Counting(energy=False)}


def junction(U=4, epsilon=None, bias=0.0):
    sides = {"L": (0.1, bias / 2), "R": (0.2, -bias / 2)}
    leads = {name: hi.Lead(band=hi.WideBand(), gamma=g, mu=mu, temperature=0.5) for name, (g, mu) in sides.items()}
    return hi.Junction(hi.Dot(U, epsilon), leads)


class Slow(Toy):
    """A replica takes U milliseconds, and a job needs `dot.epsilon` bytes of RAM between its ranks, if that is more."""

    name = "slow"

    def __init__(self):
        self.drawn, self.after = [], lambda count: None

    def cost(self, job, fields, ranks):
        return Cost(1.0, ranks, int(max(1, job.junction.dot.epsilon[0] / ranks)))

    def draw(self, job, replica):
        time.sleep(job.junction.dot.U / 1000)
        self.drawn.append((job.solver.seed, replica))
        self.after(len(self.drawn))
        return super().draw(job, replica)


def assert_same_numbers(first, second):
    assert sorted(first) == sorted(second)
    for name in first.data.data_vars:
        if f"{name}_error" in first.data:
            for each in (name, f"{name}_error", f"{name}_error_parts"):
                assert first.data[each].dims == second.data[each].dims
                np.testing.assert_allclose(first.data[each], second.data[each], rtol=1e-12, atol=1e-15, err_msg=each)
