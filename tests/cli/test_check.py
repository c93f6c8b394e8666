"""What `check` says of a job's time, its RAM and its method."""

import re
from datetime import timedelta

import numpy as np
import pytest

from hpc_inchworm.errors import InputError
from hpc_inchworm.methods.table import METHODS
from tests.reference import DATA

QME = ("--set", "solver.method=qme")


def case(name, *settings):
    return str(DATA / f"{name}.toml"), *(word for setting in settings for word in ("--set", setting))


def advised(printed):
    return re.findall(r"solver\.method = (\w+) suits", printed)


def seconds(printed):
    hours, minutes, rest = map(int, re.search(r"\ntime[^\n]* (\d+):(\d+):(\d+)", printed).groups())
    return timedelta(hours=hours, minutes=minutes, seconds=rest).total_seconds()


@pytest.fixture
def long_and_weak(tmp_path):
    """Narrow Lorentzians as tables, weakly coupled and followed for 500 of their inverse widths."""
    omega, text = np.linspace(-20, 20, 401), "dot = { U = 0.0, epsilon = 1.0 }\ntime.t_max = 500.0\n"
    for name, centre in (("L", 1), ("R", -1)):
        np.savetxt(tmp_path / f"{name}.dat", np.c_[omega, 0.005 / (1 + (omega - centre) ** 2)])
        text += (
            f'[leads.{name}]\nmu = {centre}\ntemperature = 0.026\nband = {{ shape = "table", file = "{name}.dat" }}\n'
        )
    (tmp_path / "job.toml").write_text(text)
    return "job.toml"


def test_check_gives_the_time_and_the_ram(command, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    printed = command("check", "--set", "solver.seconds=3725").out
    assert "\ntime: about 1:02:05, apart from start-up" in printed
    (size,) = re.findall(r"\nRAM: about (\d+) MB a rank; here SLURM's allocation is 1.0 GB, which holds all", printed)
    assert 100 < int(size) < 1000
    assert re.search(r"holds \d of the 64 rank", command("check", "-n", "64").out)
    assert "\ntime: until solver.tolerance is met" in command("check", "--set", "solver.tolerance=1e-3").out
    assert "\ntime: about 0:00:01" in command("check", "-n", "64", *QME).out


def test_no_solver_seconds_makes_a_long_run_short(command):
    def time(*settings):
        return seconds(command("check", *case("kondo_hot", *settings)).out)

    assert time("solver.seconds=30") == 30
    assert time("solver.seconds=1", "time.t_max=800") == time("solver.tolerance=1e-3", "time.t_max=800") > 60
    assert time("solver.seconds=30", "sweep.gate=[0, 1, 2]") == 90


def test_a_job_that_fits_no_node_is_not_valid(command, long_and_weak, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "600")
    for name in ("check", "run"):
        printed = command(name, long_and_weak, status=2)
        assert (printed.out, advised(printed.err)) == ("", ["heom"]) and "SLURM's allocation is 629 MB" in printed.err
    assert "is valid" in command("check", long_and_weak, "--set", "solver.method=heom").out
    assert "a node has 1,000.0 GB, which holds all" in command("check", long_and_weak, "--ram", "1TB").out
    assert advised(command("check", long_and_weak, "--ram", "100MB", status=2).err) == []


def test_every_point_of_a_sweep_must_fit_and_the_largest_is_described(command):
    sweep = case("kondo_hot", "sweep.time.t_max=[1, 1000]")
    assert "t_max=1000" in command("check", *sweep, "--ram", "600MB", status=2).err
    assert "At point 1, " in command("check", *sweep, "--ram", "1TB").out


@pytest.mark.parametrize("size", ["64", "0GB", "-1GB", "much", "", "infGB"])
def test_the_ram_needs_a_size_with_a_unit(command, size):
    assert "--ram: needs a size" in command("check", f"--ram={size}", status=2).err


@pytest.mark.parametrize(
    ("job", "better"),
    [
        (case("free_hot"), ["negf"]),
        (case("free_cold", "solver.method=heom"), ["negf"]),
        (case("few_levels"), ["ed"]),
        (case("weak_resonance"), ["heom"]),
        (case("kondo_cold", "time.t_max=inf"), ["heom"]),
        (case("kondo_hot", "time.t_max=1000"), ["heom"]),
        (case("kondo_cold", "solver.method=qme"), ["heom"]),
        (case("kondo_hot"), []),
        (case("kondo_hot", "solver.tolerance=1e-3"), []),
        (case("kondo_hot", "solver.method=heom"), []),
        (case("free_hot", "solver.method=negf"), []),
        (case("few_levels", "solver.method=ed"), []),
    ],
)
def test_a_better_method_is_advised_where_there_is_one(command, job, better):
    assert advised(command("check", *job, "--ram", "1TB").out) == better


def test_distributions_are_sized_by_the_quickest_method_alone(command, monkeypatch):
    def megabytes(*settings):
        return int(re.search(r"RAM: about (\d+) MB", command("check", *case("free_hot", *short, *settings)).out)[1])

    short = ["time.t_max=1", "counting.order=1"]
    for name in set(METHODS) - {"qme"}:
        monkeypatch.setattr(METHODS[name], "preview", lambda *_: pytest.fail("a dear method was run"))
    assert megabytes("counting.energy_resolution=0.5") > megabytes()


def test_no_job_is_refused_with_the_error_of_another_method(command, monkeypatch):
    def refuse(job, fields):
        raise InputError("qme is at a loss")

    too_fine = case("free_hot", "counting.energy_resolution=0.01")
    assert "not counted here: by qme's estimate" in command("check", *too_fine).out
    assert "counting.energy_resolution" in command("check", *too_fine, *QME, status=2).err
    monkeypatch.setattr(METHODS["qme"], "preview", refuse)
    assert "is valid" in command("check", *case("free_hot", "counting.distribution=true")).out
