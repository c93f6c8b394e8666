"""What the tests of the commands share."""

import pytest

from hpc_inchworm.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process and an empty folder, checks its status and returns what it printed."""

    def call(*arguments, status=0):
        returned, printed = main(arguments), capsys.readouterr()
        assert returned == status, printed.err
        return printed

    monkeypatch.chdir(tmp_path)
    return call
