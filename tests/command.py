"""Run `dcopf` as a user does."""

import subprocess
import sys


def dcopf(*arguments, cwd=None, env=None):
    command = [sys.executable, "-m", "dcopf", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=env, timeout=120)
    assert "Traceback" not in done.stderr
    assert "internal error" not in done.stderr
    return done


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
