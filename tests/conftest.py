import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from capplan.cli.app import run

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support.agreement")

ROOT = Path(__file__).parent.parent


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def command(capsys):
    """Runs the command line in this process."""

    def run_command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run_command


@pytest.fixture
def written(tmp_path):
    """Writes a file, and gives its path."""

    def write(content, name="spec.yaml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def web_shop():
    return ROOT / "specs" / "web-shop.yaml"


@pytest.fixture
def page():
    """A tab in headless Chromium, which lists its `errors` and the addresses it has `asked` for."""
    from playwright.sync_api import Error, sync_playwright

    installed = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=installed)
        except Error:
            if os.environ.get("CAPPLAN_NEEDS_BROWSER"):
                raise
            pytest.skip("Chromium is not installed; .ci/run installs it")
        tab = browser.new_page()
        tab.errors, tab.asked = [], []
        tab.on("console", lambda message: message.type == "error" and tab.errors.append(message.text))
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        tab.on("request", lambda request: tab.asked.append(request.url))
        yield tab
        browser.close()
