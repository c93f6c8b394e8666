"""A run that yields none of what was asked says so, and loses nothing."""

from dataclasses import replace

import numpy as np
import pytest

import hpc_inchworm as hi
from hpc_inchworm.methods.table import METHODS
from tests.methods.toy import Toy
from tests.running import SMALL_JOB, run_python, small_job

WHY = "The hops were lost."
RUN = ("run", str(SMALL_JOB), "--set", "solver.method=toy")


class Failing(Toy):
    """At U = 2 and with fewer than 9 replicas, the arrays that `lost` names are NaN from the time index `first` on."""

    lost, first = ("z", "cumulants", "populations"), 0

    def run(self, job, *arguments):
        outcome = super().run(job, *arguments)
        if job.junction.dot.U != 2 or job.solver.replicas > 8:
            return outcome
        for replica in outcome.estimate.replicas:
            for name in self.lost:
                getattr(replica, name)[..., self.first :] = np.nan
        return replace(outcome, estimate=replace(outcome.estimate, notes=[WHY]))


@pytest.fixture(autouse=True)
def failing(monkeypatch):
    monkeypatch.setitem(METHODS, "toy", Failing())
    return METHODS["toy"]


def test_the_status_is_3_until_more_work_brings_an_answer(command):
    for _ in range(2):
        printed = command(*RUN, "-o", "out.h5", status=3)
        assert WHY in printed.out and "out.h5: none of the quantities" in printed.err
    assert WHY in hi.load("out.h5").notes
    assert "out.h5: finished with no answer" in command("status", "out.h5").out
    assert "no numbers (finished with no answer)" in command("export", "out.h5", status=2).err
    assert "out.h5 has no answer" in command("merge", "out.h5", "out.h5", "-o", "both.h5", status=2).err
    command(*RUN, "-o", "out.h5", "--set", "solver.replicas=9")


@pytest.mark.parametrize(
    ("lost", "first", "counts", "status"),
    [
        (("z", "cumulants"), 0, True, 3),
        (("z", "cumulants", "populations"), 1, True, 3),
        (("z", "populations"), 0, True, 0),
        (("cumulants",), 0, True, 0),
        ((), 0, False, 0),
        (("populations",), 1, False, 3),
    ],
)
def test_what_counts_as_an_answer(command, failing, lost, first, counts, status):
    failing.lost, failing.first = lost, first
    nothing = () if counts else ("--set", "counting.leads=[]", "--set", "counting.points=[]")
    assert ("none of the quantities" in command(*RUN, *nothing, status=status).err) == bool(status)


def test_a_sweep_goes_on_and_names_the_points_with_no_answer(command):
    sweep = (*RUN, "--set", "sweep.dot.U=[2, 3]", "-o", "scan")
    (complaint,) = [line for line in command(*sweep, status=3).err.splitlines() if "none of" in line]
    assert "scan/dot.U=2.h5" in complaint and "C1_p" in hi.load("scan/dot.U=3.h5")
    assert command("status", "scan").out.endswith("finished.\n  scan/dot.U=2.h5: finished with no answer\n")
    assert "dot.U=2.h5 is finished with no answer" in command("export", "scan").err
    command(*sweep, "--point", "1")


def test_solve_returns_the_result_and_warns(caplog):
    assert WHY in hi.solve(small_job().junction, t_max=1, method="toy").notes
    assert WHY in caplog.text
    caplog.clear()
    assert "C1_p" in hi.solve(small_job().junction, t_max=1, method="toy", replicas=9) and not caplog.text


def test_the_launcher_passes_the_status_on(tmp_path):
    overflowing = ["solver.method=qme", "time.t_max=inf", "counting.leads=[]", "counting.points=[{L={chi={im=1e4}}}]"]
    settings = [word for setting in overflowing for word in ("--set", setting)]
    status, printed = run_python(2, "-m", "hpc_inchworm", "run", SMALL_JOB, *settings, "-o", tmp_path / "out.h5")
    assert (status, printed.count("none of the quantities")) == (3, 1), printed
    assert "overflows" in " ".join(hi.load(tmp_path / "out.h5").notes)
