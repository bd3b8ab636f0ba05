import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from gridbound import cli

# A shell starts a background job with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def command(capsys, monkeypatch):
    """Run the command in this process. Returns its exit code, its two streams, and their JSON."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridbound", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            cli.main()
        out, err = capsys.readouterr()
        document = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(code=exit_.value.code or 0, out=out, err=err, json=document)

    return run


@pytest.fixture
def python():
    """Run Python code in a fresh process, and return what it prints."""

    def run(code):
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
