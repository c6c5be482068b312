"""The `calim` command, run in this process."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass
from unittest import mock

from calim.daemon.cli import main


@dataclass
class Done:
    status: int
    stdout: str
    stderr: str

    def json(self):
        assert self.status == 0, self.stderr
        return json.loads(self.stdout)


def calim_command(*words):
    stdout, stderr, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["calim", *map(str, words)]),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Done(status, stdout.getvalue(), stderr.getvalue())
