"""Settings for all tests.

Tests marked `mpi` run under mpirun, and only there; parallel/test_under_mpirun.py starts it from a plain pytest.
Tests marked `slow` are left out by `make test`, and run by `make verify`.
"""

import os
import signal
import sys
import tempfile
from functools import partial
from pathlib import Path

import pytest

from hpc_inchworm.parallel.launch import THREAD_VARIABLES, find_launch

for name in THREAD_VARIABLES:
    os.environ.setdefault(name, "1")
os.environ.pop("SLURM_JOB_END_TIME", None)
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")

# These import numpy, which reads the numbers of threads.
from hpc_inchworm.driver.kernels import archive_folder, compile_once  # noqa: E402
from hpc_inchworm.methods.table import METHODS  # noqa: E402
from hpc_inchworm.model.counting import Fields  # noqa: E402
from hpc_inchworm.parallel.communicator import Communicator  # noqa: E402
from tests.running import small_job  # noqa: E402

METHOD_TESTS = Path(__file__).parent / "methods"


def pytest_configure(config):
    """Give this process a numba cache of its own, and share with all others only the package's archives of kernels.

    Numba's cache is not safe with several writers, and xdist's workers and mpirun's ranks are several.
    """
    if "NUMBA_CACHE_DIR" not in os.environ and hasattr(config, "cache"):
        os.environ["NUMBA_CACHE_DIR"] = str(config.cache.mkdir("numba"))
    own, shared = tempfile.TemporaryDirectory(prefix="hpc-inchworm-tests-"), archive_folder()
    config.add_cleanup(own.cleanup)
    Path(own.name, shared.name).symlink_to(shared.resolve())
    os.environ["NUMBA_CACHE_DIR"] = own.name


def methods_tested_by(path):
    """The methods with kernels that have this file among their own tests."""
    return [each for each in METHODS.values() if each.kernels and path.is_relative_to(METHOD_TESTS / each.name)]


def pytest_pycollect_makemodule(module_path):
    """Import the kernels as a run does, before a test module can: only then do they use the archives."""
    for method in methods_tested_by(module_path):
        if method.kernels not in sys.modules:
            compile_once(Communicator(), method.kernels, lambda: None)


@pytest.fixture(scope="module", autouse=True)
def usual_kernels(request):
    """Load the kernels of a usual run, so that a test which calls one directly need not compile it."""
    fields = Fields.at(["L"], [{"L": (0.5, 0.1)}], ["L"], 2)
    for method in methods_tested_by(request.path):
        compile_once(Communicator(), method.kernels, partial(method.compile, small_job(), fields))


@pytest.fixture(autouse=True)
def own_signal_handlers():
    """The run command keeps the signals for the rest of its process, which here goes on to other tests."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}
    yield
    for number, handler in handlers.items():
        if handler is not None and signal.getsignal(number) is not handler:
            signal.signal(number, handler)


def pytest_collection_modifyitems(config, items):
    asked = any(config.getoption(option, False) for option in ("--with-mpi", "--only-mpi"))
    launched = find_launch(os.environ) is not None
    if asked and not launched:
        return
    kept = [item for item in items if bool(item.get_closest_marker("mpi")) == launched]
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = kept
