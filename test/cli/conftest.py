"""Runs `channel-gp` as its users do, but in this process."""

import json
from dataclasses import dataclass

import pytest

from channel_gp_ros.cli.main import main


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def output(self):
        """What a command that must have succeeded printed."""
        assert self.status == 0, self.stderr
        return self.stdout

    @property
    def json(self):
        return json.loads(self.output, parse_constant=pytest.fail)

    @property
    def error(self):
        """The one error line of a command that must have failed."""
        assert self.status != 0, self.stdout
        assert self.stdout == ""
        errors = [line for line in self.stderr.splitlines() if line.startswith("error: ")]
        assert errors == self.stderr.splitlines()[-1:] != []
        return errors[0]


@pytest.fixture
def channel_gp(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run
