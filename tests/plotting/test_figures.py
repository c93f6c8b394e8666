import json

import numpy as np
import pytest
import xarray as xr

from hpc_inchworm import plot
from hpc_inchworm.analysis.result import Result
from hpc_inchworm.errors import InputError
from hpc_inchworm.model.bands import Levels
from tests.analysis.synthetic import analysed, make_job, noisy


def panels(results):
    return {axes.get_ylabel(): axes for axes in plot(results).axes}


def swept(bias, other=0, **settings):
    result = analysed(make_job(**{"t_max": np.inf, "mu": (-bias / 2, bias / 2), "beta": (0.5, 2), **settings}))
    result.data.attrs |= {"sweep_key": "bias", "sweep_value": bias, "sweep": json.dumps({"bias": bias, "dot.U": other})}
    return result


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_each_format_is_written(name, start, tmp_path):
    plot([analysed(make_job(np.inf, leads=[]))], ["a $_$ b"], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_what_cannot_be_drawn_is_refused(tmp_path):
    result = analysed(make_job(np.inf, leads=[]))
    with pytest.raises(InputError, match=r"\.png, \.pdf, \.svg"):
        plot([result], ["a"], tmp_path / "a.gif")
    with pytest.raises(InputError, match="b has no data"):
        plot([result, Result(xr.Dataset())], ["a", "b"], tmp_path / "a.png")
    with pytest.raises(InputError, match="cannot write"):
        plot([result], ["a"], tmp_path / "missing" / "a.png")
    for arguments, key in [(["out.h5"], "results"), ([[result, None]], "results"), ([result, ["a", "b"]], "labels")]:
        with pytest.raises(InputError, match=f"^{key}: "):
            plot(*arguments)
    assert not list(tmp_path.iterdir())


def test_results_are_named_by_their_methods_unless_labels_are_given():
    def legend(*arguments):
        return [text.get_text() for text in plot(*arguments).legends[0].texts]

    result = analysed(make_job(np.inf, leads=[]))
    assert (legend(result), legend(result, "mine")) == (["qme"], ["mine"])
    assert legend(each for each in (result, result)) == ["qme 1", "qme 2"]


def test_a_transient_has_a_band_for_each_initial_state():
    job = make_job(2, leads=["L"], points=[{"L": (0.5, 0.1)}], distribution=True, heat_resolution=1)
    result = analysed(job, change=lambda estimate: noisy(estimate, 0.05))
    drawn = panels([result])
    assert {"Z_re", "Z_im", "population", "C1_p", "C2_E", "I_p", "P_n", "P_h"} <= drawn.keys()
    np.testing.assert_array_equal([line.get_ydata() for line in drawn["C2_p"].lines], result["C2_p"][0])
    top = drawn["C2_p"].collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(float((result["C2_p"] + result.error("C2_p"))[0, 0].max()))


def test_unlike_results_are_overlaid():
    engine = make_job(np.inf, mu=(-0.2, 0.2), beta=(0.5, 2), large_deviation=True)
    drawn = panels([analysed(make_job(1, leads=["R"], order=1)), analysed(engine)])
    assert {"C1_p", "I_p", "efficiency", "large_deviation"} <= drawn.keys()
    assert len(drawn["large_deviation"].containers) == 2


@pytest.mark.parametrize(("biases", "scale"), [((1, 0.01, 0.1), "log"), ((2, 0.1, 1), "linear"), ((0, 1, 2), "linear")])
def test_a_sweep_has_a_curve_for_each_value_of_the_other_keys(biases, scale):
    results = [swept(bias, other) for other in (0, 8) for bias in biases]
    drawn = panels(results)
    axes = drawn["I_p"]
    assert (axes.get_xlabel(), axes.get_xscale(), len(axes.containers)) == ("bias", scale, 2)
    expected = sorted((bias, result["I_p"].sel(lead="L").item()) for bias, result in zip(biases, results, strict=False))
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), expected)
    assert "efficiency" in drawn


def test_a_sweep_without_a_steady_state_shows_the_last_time():
    results = [swept(bias, t_max=1, band=Levels([0.3], [0.4])) for bias in (0.5, 1)]
    expected = [result["C1_p"].sel(lead="L", initial="up", t=1) for result in results]
    np.testing.assert_array_equal(panels(results)["C1_p"].lines[0].get_ydata(), expected)


def test_two_sweeps_by_one_method_are_told_apart_by_their_labels():
    drawn = plot([swept(bias) for bias in (0.5, 1, 0.5, 1)], ["a", "a", "b", "b"])
    assert [text.get_text() for text in drawn.legends[0].texts[:2]] == ["a: qme, dot.U = 0", "b: qme, dot.U = 0"]
