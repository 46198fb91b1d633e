"""Runs a tool from the project's own environment, setting that up first if need be.

python3 run.py capplan optimise specs/web-shop.yaml
python3 run.py pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PINS = ROOT / "requirements-dev.txt"


def set_up():
    wanted = hashlib.sha256(PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "installed.sha256"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}. This takes a minute, once.", file=sys.stderr)
    python = str(TOOLS / "python")
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    for step in (
        [sys.executable, "-m", "venv", str(ENVIRONMENT)],
        [*install, "--requirement", str(PINS), "--editable", str(ROOT)],
        [python, "-m", "compileall", "-q", str(ROOT / "capplan")],
    ):
        if subprocess.run(step, stdout=sys.stderr).returncode:
            sys.exit("The set-up failed; the cause is above. Mend it and run this again.")
    stamp.write_text(wanted)


def main():
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("capplan needs Python 3.11 or later.")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    set_up()
    command = [str(TOOLS / sys.argv[1]), *sys.argv[2:]]
    if os.name == "nt":
        sys.exit(subprocess.run(command).returncode)
    try:
        os.execv(command[0], command)
    except FileNotFoundError:
        sys.exit(f"The environment has no tool `{sys.argv[1]}`. Try capplan, pytest, ruff, mypy or python.")


if __name__ == "__main__":
    main()
