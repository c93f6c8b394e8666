import os
import sys

import pytest

from hpc_inchworm.parallel import node, slurm
from hpc_inchworm.parallel.launch import THREAD_VARIABLES, Launch, find_launch
from tests.running import SMALL_JOB, run_python

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "256", "SLURM_PROCID": "0"}
STEP = {**BATCH, "SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}


@pytest.mark.parametrize(
    ("environment", "launch"),
    [
        ({}, None),
        (BATCH, None),
        (STEP, Launch(3, 4)),
        ({**STEP, "SLURM_PTY_PORT": "4000"}, Launch(3, 4)),
        ({**STEP, "PMI_JOBID": "6.0", "PMI_RANK": "0", "PMI_SIZE": "1"}, Launch(3, 4)),
        ({**STEP, "SLURM_STEP_ID": "4294967290"}, None),
        ({**STEP, "SLURM_PTY_PORT": "4000", "PMI_RANK": "1", "PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, Launch(1, 2)),
        ({**STEP, "OMPI_COMM_WORLD_RANK": "9", "OMPI_COMM_WORLD_SIZE": "256"}, Launch(9, 256)),
        ({"PMIX_RANK": "2"}, Launch(2, None)),
    ],
)
def test_launcher_is_read_from_the_environment(environment, launch):
    assert find_launch(environment) == launch


@pytest.mark.parametrize(
    ("task", "names", "is_rank"),
    [
        pytest.param({}, {}, True, id="srun from an interactive shell"),
        pytest.param({"group": -1}, {}, True, id="the same, under timeout in a script"),
        pytest.param({"has_terminal": True}, {}, True, id="srun --pty python"),
        pytest.param({"has_terminal": True, "group": -1}, {}, False, id="typed in the shell"),
        pytest.param({}, {20: "bash\0/spool/job00007/slurm_script\0"}, False, id="batch script"),
        pytest.param({}, {10: "slurmstepd: [7.batch]\0"}, False, id="batch script after exec"),
    ],
)
def test_first_task_is_a_rank_unless_it_is_a_shell_or_a_batch_script(monkeypatch, task, names, is_rank):
    process = node.Process(20, 10, os.getpgrp(), False, 0)._replace(**task)
    monkeypatch.setattr(node, "process", {20: process}.get)
    monkeypatch.setattr(slurm, "_command_line", lambda pid: names.get(pid, ""))
    inherited = {
        "SLURM_PROCID": "0",
        "SLURM_TASK_PID": "20",
        "SLURM_PTY_PORT": "4000",
        "PMI_RANK": "0",
        "PMI_SIZE": "4",
    }
    assert find_launch({**STEP, **inherited}) == (Launch(0, 4) if is_rank else None)


def test_python_prompt_on_the_terminal_of_a_step_is_alone(monkeypatch):
    monkeypatch.setattr(node, "process", lambda pid: node.Process(pid, 0, os.getpgrp(), True, 0))
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    assert find_launch({**STEP, "SLURM_PROCID": "0", "SLURM_PTY_PORT": "4000"}) is None


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_process_is_read_from_the_system():
    assert node.process(os.getpid())[:3] == (os.getpid(), os.getppid(), os.getpgrp())


def test_launcher_of_another_mpi_is_refused_once(tmp_path):
    arguments = ("-m", "hpc_inchworm", "run", SMALL_JOB, "-o", tmp_path / "out.h5")
    (status, first), (_, second) = (run_python(0, *arguments, **{**STEP, "SLURM_PROCID": rank}) for rank in "01")
    assert status == 2 and "rank 0 of 1" in first and "Traceback" not in first
    assert "rank 0 of 1" not in second and not list(tmp_path.iterdir())


def test_missing_mpi_library_says_why_and_what_to_install(tmp_path):
    (tmp_path / "broken.so").write_text("no library")
    libraries = f"{tmp_path / 'absent.so'}{os.pathsep}{tmp_path / 'broken.so'}"
    status, text = run_python(2, "-m", "hpc_inchworm", "run", "-o", tmp_path / "out.h5", MPI4PY_LIBMPI=libraries)
    assert status == 2 and text.count("pip install mpich") == 1 and "Traceback" not in text
    assert "absent.so" in text and "broken.so" in text


@pytest.mark.parametrize(
    ("start", "environment", "level"),
    [
        ("world()", {}, "FUNNELED"),
        ("launched_world()", {}, "SERIALIZED"),
        ("world()", {"MPI4PY_RC_THREAD_LEVEL": "multiple"}, "MULTIPLE"),
        ("launched_world()", {"MPI4PY_RC_THREAD_LEVEL": "Single"}, "SINGLE"),
        ("world()", {"MPI4PY_RC_THREAD_LEVEL": "misspelt"}, "FUNNELED"),
        ("world()", {"MPI4PY_RC_THREADS": "no"}, "SINGLE"),
        ("mpi4py.rc.thread_level = 'multiple'; launched_world()", {}, "MULTIPLE"),
    ],
)
def test_mpi_is_asked_for_the_threads_that_are_needed_unless_the_user_chooses(start, environment, level):
    code = f"""if True:
        import mpi4py
        from hpc_inchworm.parallel.launch import launched_world, world
        {start}
        from mpi4py import MPI
        assert MPI.Query_thread() == MPI.THREAD_{level}, MPI.Query_thread()
    """
    status, text = run_python(2, "-c", code, **environment)
    assert status == 0, text


@pytest.mark.parametrize("chosen", ["", "2"])
def test_one_thread_unless_the_user_chooses(chosen):
    code = "from hpc_inchworm.parallel.launch import *; import os; world(); print(os.environ['OMP_NUM_THREADS'])"
    environment = {**dict.fromkeys(THREAD_VARIABLES, ""), "OMP_NUM_THREADS": chosen}
    assert run_python(0, "-c", code, **environment) == (0, f"{chosen or 1}\n")


def test_ram_limit_is_the_least_of_node_cgroup_and_slurm(tmp_path):
    assert node.ram_limit({"SLURM_MEM_PER_NODE": "0"}, tmp_path)[1] == "the node's RAM"
    files = {
        "proc/self/cgroup": "0::/job/task\n",
        "sys/fs/cgroup/job/task/memory.max": "max\n",
        "sys/fs/cgroup/job/memory.max": "50000000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert node.ram_limit({"SLURM_MEM_PER_NODE": "100"}, tmp_path) == (50_000_000, "the control group's limit")
    assert node.ram_limit({"SLURM_MEM_PER_CPU": "10", "SLURM_CPUS_ON_NODE": "4"}, tmp_path)[0] == 40 * 2**20
    both = {"SLURM_MEM_PER_NODE": "1", "SLURM_MEM_PER_CPU": "10", "SLURM_CPUS_ON_NODE": "4"}
    assert node.ram_limit(both, tmp_path)[0] == 40 * 2**20
