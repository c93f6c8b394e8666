"""Settings for all tests.

Tests marked `mpi` run under mpirun, and only there; parallel/test_under_mpirun.py starts it from a plain pytest.
"""

import os
import tempfile
from pathlib import Path

from hpc_inchworm.parallel.launch import THREAD_VARIABLES, find_launch

for name in THREAD_VARIABLES:
    os.environ.setdefault(name, "1")
os.environ.pop("SLURM_JOB_END_TIME", None)
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")


def pytest_configure(config):
    """Tests that import a kernel themselves get a cache that no edit of the sources can make stale."""
    from hpc_inchworm.driver.kernels import fingerprint
    from hpc_inchworm.methods.table import METHODS

    if "NUMBA_CACHE_DIR" not in os.environ:
        cache = getattr(config, "cache", None)
        base = cache.mkdir("numba") if cache else Path(tempfile.mkdtemp())
        os.environ["NUMBA_CACHE_DIR"] = str(
            base / "-".join(fingerprint(m.kernels) for m in METHODS.values() if m.kernels)
        )


def pytest_collection_modifyitems(config, items):
    asked = any(config.getoption(option, False) for option in ("--with-mpi", "--only-mpi"))
    launched = find_launch(os.environ) is not None
    if asked and not launched:
        return
    kept = [item for item in items if bool(item.get_closest_marker("mpi")) == launched]
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = kept
