"""The tutorials' code, at low precision and on two points."""

import re
from pathlib import Path

import matplotlib
import pytest

DOCS = Path(__file__).parents[1] / "docs"


def run_tutorial(name, folder, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / f"tutorial-{name}.md").read_text(), re.DOTALL)
    code, found = re.subn(
        r"PRECISION = .*\n(.*\])", r"PRECISION = dict(max_order=3, samples=500, memory=4)\n\1[1::3]", code
    )
    assert found == 1
    matplotlib.use("agg")
    monkeypatch.chdir(folder)
    names = {}
    exec(code, names)
    assert (folder / f"tutorial_{name}.png").stat().st_size > 10_000
    return names


def test_the_current_grows_with_the_bias_and_the_noise_is_below_poisson(tmp_path, monkeypatch):
    low, high = run_tutorial("bias", tmp_path, monkeypatch)["results"]
    assert 0 < low["I_p"].item() < high["I_p"].item()
    assert 0 < high["fano"].item() < 1


@pytest.mark.slow
def test_the_dot_is_an_engine_below_carnot(tmp_path, monkeypatch):
    engines = run_tutorial("engine", tmp_path, monkeypatch)["engines"]
    assert len(engines) == 2
    for _, result in engines:
        assert result.data.attrs["carnot"] == pytest.approx(0.5)
        assert 0 < result["efficiency"].item() < 0.5
