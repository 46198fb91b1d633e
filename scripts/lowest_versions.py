"""Runs the tests in a fresh environment that has the lowest version of each dependency that pyproject.toml allows.

    python3 scripts/lowest_versions.py [PYTEST ARGUMENTS]

What those dependencies need in turn comes at its newest, as it would for a user. Run this with the oldest Python that
the project supports, since old releases have no wheels for a newer one.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def at_its_lowest(requirement: str) -> str:
    if not re.match(r"[^;]*>=", requirement):
        sys.exit(f"`{requirement}` has no lower bound. Give it one in pyproject.toml.")
    return requirement.replace(">=", "==", 1)


def lowest_requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [at_its_lowest(each) for each in (*project["dependencies"], *project["optional-dependencies"]["cluster"])]


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="capplan-lowest-") as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--only-binary", ":all:"]
        if subprocess.run([*install, *lowest_requirements(), "--editable", f"{ROOT}[test]"]).returncode:
            sys.exit("The lowest versions cannot be installed together; the cause is above.")
        # Another numba would otherwise overwrite the checkout's compiled code.
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "numba"))}
        return subprocess.run([python, "-m", "pytest", *sys.argv[1:]], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
