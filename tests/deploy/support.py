"""The files under test, and the tools that judge them. `.ci/install-deploy-tools` installs those."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import COMPILE_S, environment

CHECKOUT = Path(__file__).resolve().parents[2]
DEPLOY = CHECKOUT / "deploy"


def tool(name):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which(name, path=path) or pytest.skip(f"needs {name}")


def attempt(name, *arguments, env=None):
    command = [tool(name), *map(str, arguments)]
    return subprocess.run(command, env=environment(env), capture_output=True, text=True, timeout=COMPILE_S)


def succeed(name, *arguments, env=None):
    """Run a tool that must neither fail nor warn, and return what it prints."""
    result = attempt(name, *arguments, env=env)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout + result.stderr
    return result.stdout


def read_yaml(path):
    """Return the documents in a file."""
    return list(pytest.importorskip("yaml").safe_load_all(path.read_text()))


def instructions(name):
    """Return the arguments of each such instruction in the Dockerfile."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    return [line.removeprefix(name).strip() for line in lines if line.startswith(f"{name} ")]
