"""The commands on both forms of a sweep."""

import csv
import io
import os
from pathlib import Path

import pytest

import hpc_inchworm as hi
from hpc_inchworm.driver.sweep import request
from tests.driver.sweeps import RUN_FILE, assert_same_numbers

MANY = ("--set", "sweep.bias={from=0, to=3, count=16}")


@pytest.fixture(autouse=True)
def run_file(command):
    Path("map.toml").write_text(RUN_FILE)


def rows(text):
    return [{key: cell for key, cell in row.items() if key != "file"} for row in csv.DictReader(io.StringIO(text))]


def test_both_forms_give_the_same(command):
    summaries = [command("run", "map.toml", *words).out for words in (("-o", "a.h5"), ("-o", "b", "--one-file"))]
    assert sorted(os.listdir()) == ["a", "b.h5", "map.toml"]
    assert summaries[0].splitlines()[:-1] == summaries[1].splitlines()[:-1]
    current = hi.load("a")["I_p"].sel(gate=0.5, bias=3, lead="L").item()
    assert ["0.5", "3", f"{current:.6g}"] in [line.split()[:3] for line in summaries[0].splitlines()]
    exported = rows(command("export", "b").out)
    assert exported == rows(command("export", "a").out)
    labels = {row["label"] for row in exported if (row["quantity"], row["gate"]) == ("dI_p_dT", "-1")}
    assert labels == {"L:L", "L:R", "R:L", "R:R"}
    assert "6 of these 6 results are finished" in command("status", "b").out
    assert "== bias=3,gate=0.5 ==" in command("compare", "a/gate=0.5,bias=3.h5", "b.h5").out
    assert hi.compare(hi.load("a"), "b")["of_scale"].max() < 1e-14
    command("plot", "b.h5", "-q", "conductance", "-o", "b.svg")
    assert "nonsense" in command("plot", "a", "-q", "nonsense", status=2).err
    assert "nowhere" in command("plot", "a", "--lead", "nowhere", status=2).err
    assert "log.png" in command("plot", "a", "-q", "I_p", "--log", "--curves", "--lead", "L", "-o", "log.png").out


def test_a_sweep_that_the_first_release_could_run_keeps_its_folder(command, monkeypatch):
    monkeypatch.setattr(request, "MOST_FILES", 3)
    old = ("--set", 'leads.*.band={shape="semicircle", half_width=9}', "--set", "counting.response=false")
    command("run", "map.toml", "-o", "old.h5", *old)
    command("run", "map.toml", "-o", "new.h5", *old, "--set", "counting.spin=true")
    assert len(os.listdir("old")) == 6 and os.path.isfile("new.h5") and not os.path.exists("new")


def test_a_large_sweep_is_one_file_under_any_name_and_takes_up_its_smaller_folder(command, monkeypatch):
    monkeypatch.setattr(request, "MOST_FILES", 6)
    monkeypatch.setattr(request, "_FIRST_RELEASE_POINTS", 6)
    command("run", "map.toml", "-o", "scan")
    small = hi.load("scan")
    printed = command("run", "map.toml", "-o", "scan", *MANY).out
    assert "32 points" in printed and len(printed.splitlines()) < 45 and len(os.listdir("scan")) == 6
    large = hi.load("scan")
    assert large["I_p"].shape == (2, 16, 2)
    shared = hi.Result(large.data.sel(bias=[0, 1, 3]))
    assert_same_numbers(shared, small)
    assert shared.data["wall_seconds"].values.tolist() == small.data["wall_seconds"].values.tolist()

    command("run", "map.toml", "-o", "warm.h5", *MANY, "--set", "leads.*.temperature=0.6")
    found = hi.compare("scan", "warm")
    gap = abs(large["I_p"] - hi.load("warm")["I_p"]).max()
    assert found["difference"].sel(quantity="steady_I_p") == gap > 1e-3
    assert len(command("compare", "scan", "warm").out.splitlines()) < 30

    command("run", "map.toml", "-o", "array", *MANY, "--point", "3")
    command("run", "map.toml", "-o", "forced", "--folder", "--set", "sweep.bias=[0, 1, 2, 3]")
    assert (len(os.listdir("array")), len(os.listdir("forced"))) == (1, 8)


def test_a_sweep_out_of_time_stops_and_goes_on_in_its_file(command):
    assert "0 of 6 points" in command("run", "map.toml", "--one-file", "--wall-time", "0.01", status=75).err
    assert "not finished, 0% done" in command("status", "map.qme.h5").out
    assert "no numbers yet" in command("export", "map.qme", status=2).err
    command("run", "map.toml", "--point", "4")
    assert "not finished, 16% done" in command("export", "map.qme").err
    command("plot", "map.qme")
    command("run", "map.toml")
    assert hi.load("map.qme.h5").data.attrs["finished"] and not Path("map.qme").exists()


def test_check_is_short_on_many_points_and_finds_the_bad_one(command):
    printed = command("check", "map.toml", "-n", "4", "--set", "sweep.gate={from=0, to=1, count=400}").out
    assert "points: 1200 (--point 0 to 1199)" in printed and "4 at a time" in printed
    assert len(printed.splitlines()) < 15
    gammas = [1 + index for index in range(40)]
    gammas[17] = -1
    assert "gamma=-1" in command("check", "map.toml", "--set", f"sweep.leads.L.gamma={gammas}", status=2).err


def test_heom_is_named_once_if_no_method_is_and_the_output_keeps_its_name(command):
    unnamed = ("map.toml", "--set", "solver.method=default")
    assert command("check", *unnamed).err.count("heom takes the job") == 1
    assert "band.shape" in command("check", "map.toml", "--set", "solver.method=inchworm", status=2).err
    assert "heom takes" in command("run", *unnamed, "--set", "sweep=default", "--wall-time", "0.01", status=75).err
    assert hi.load("map.h5").data.attrs["method"] == "heom"
