"""Files of format 1, written by tools/make_format_samples.py, must stay usable."""

import shutil
from dataclasses import replace
from pathlib import Path

import xarray as xr

import hpc_inchworm as hi
from hpc_inchworm.driver.stored import Stored
from tests.running import assert_same, run

DATA = Path(__file__).parents[1] / "data"


def test_result_opens():
    result = hi.load(DATA / "result_v1.h5")
    assert result.data.attrs["format_version"] == 1 and result.data.attrs["finished"]
    assert abs(result["population"].sum("state") - 1).max() < 1e-5
    with xr.open_dataset(DATA / "result_v1.h5") as data:
        assert data["C1_p"].equals(result["C1_p"])


def test_checkpoint_resumes_in_mid_replica_and_ends_as_the_result(tmp_path):
    stored = Stored.read(Path(shutil.copy(DATA / "checkpoint_v1.h5", tmp_path)))
    assert not stored.finished and stored.state["passes"]["kernels"]
    job = replace(stored.job, solver=replace(stored.job.solver, checkpoint_seconds=600))
    assert_same(run(job, stored.path), hi.load(DATA / "result_v1.h5"))
