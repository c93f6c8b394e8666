"""Whole jobs under the real mpirun."""

import os
import signal
from pathlib import Path

import pytest

from hpc_inchworm import load
from tests.running import assert_same, finish, run, run_python, small_job, started
from tools.kill_test import SMALL_JOB, command, kill_and_resume, rank_pids, undisturbed, wait_for_checkpoint

TESTS = Path(__file__).parents[1]
ENDLESS = 10**11  # samples


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_marked_tests_pass(ranks):
    files = [file for file in TESTS.rglob("test_*.py") if "mark." + "mpi" in file.read_text()]
    status, text = run_python(
        ranks, "-m", "mpi4py", "-m", "pytest", "--only-mpi", "-xq", "-p", "no:cacheprovider", *files
    )
    assert status == 0 and " passed" in text, text


def test_five_ranks_give_the_numbers_of_one_and_workers_import_little(tmp_path):
    code = """if True:
        import sys
        from hpc_inchworm.cli.main import main
        from hpc_inchworm.parallel.launch import launcher_rank
        assert main(sys.argv[1:]) == 0
        heavy = {"pydantic", "h5py", "xarray", "matplotlib", "rich"} & sys.modules.keys()
        assert launcher_rank() == 0 or not heavy, heavy
    """
    status, text = run_python(5, "-c", code, "run", SMALL_JOB, "-o", tmp_path / "out.h5")
    assert status == 0, text
    assert load(tmp_path / "out.h5").data.attrs["ranks"] == 5
    assert_same(load(tmp_path / "out.h5"), run(small_job()))


@pytest.mark.parametrize(("rank", "error", "expected"), [(0, "OSError", 1), (1, "OSError", 1), (1, "hi.InputError", 2)])
def test_failing_rank_ends_all_with_its_message(rank, error, expected):
    code = f"""if True:
        import hpc_inchworm as hi
        from hpc_inchworm.parallel import communicator, launch, together
        together._PATIENCE_SECONDS = 0.2
        def fail(*arguments):
            raise {error}("the " + "reason")
        if launch.launcher_rank() == {rank}:
            communicator.Communicator.allgather = fail
        lead = hi.Lead(band=hi.SemicircleBand(3), gamma=1, beta=1)
        hi.solve(hi.Junction(hi.Dot(1), dict(L=lead)), t_max=1)
    """
    status, text = run_python(2, "-c", code)
    assert status == expected and f"rank {rank} of 2 failed" in text and text.count("the reason") == 1, text


def test_second_job_is_refused_and_a_signal_to_one_worker_stops_all(tmp_path):
    output = tmp_path / "out.h5"
    with started(command(2, output, ENDLESS)) as first:
        wait_for_checkpoint(output, first)
        with started(command(0, output, ENDLESS)) as second:
            status, text = finish(second)
        assert status == 2 and "another job" in text, text
        os.kill(rank_pids(first.pid)[1], signal.SIGTERM)
        status, text = finish(first)
    assert status == 75 and text.count("on SIGTERM") == 1 and "Traceback" not in text, text
    assert not load(output).data.attrs["finished"] and list(tmp_path.iterdir()) == [output]


def test_launcher_passes_sigusr1_on(tmp_path):
    with started(command(2, tmp_path / "out.h5", ENDLESS)) as job:
        wait_for_checkpoint(tmp_path / "out.h5", job)
        job.send_signal(signal.SIGUSR1)
        status, text = finish(job)
    assert status == 75 and "on SIGUSR1" in text, text


def test_killed_run_ends_with_the_numbers_of_an_undisturbed_one(tmp_path):
    whole, broken = tmp_path / "whole.h5", tmp_path / "broken.h5"
    samples = undisturbed(whole, seconds=5)
    assert kill_and_resume(broken, samples, ["job", "worker", "job"], seed=4) >= 1
    assert_same(load(whole), load(broken))
    assert sorted(tmp_path.iterdir()) == [broken, whole]
