from argparse import ArgumentTypeError

import pytest

from hpc_inchworm.cli.arguments import wall_seconds


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("0.5", 0.5),
        ("10m", 600),
        ("1.5h", 5400),
        ("2:05", 125),
        ("36:00:01", 129601),
        ("1-2", 93600),
        ("1-2:03", 93780),
        ("1-2:03:04", 93784),
    ],
)
def test_wall_times(text, seconds):
    assert wall_seconds(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "1:2:3:4", "1-", "soon"])
def test_bad_wall_times(text):
    with pytest.raises(ArgumentTypeError, match="needs a time"):
        wall_seconds(text)
