import errno
import os
import subprocess
import sys
import types

import pytest

from capplan.compiling import compiled


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a function as a new process would have it: compiled, or loaded from the cache in `tmp_path`."""
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))
    module = types.ModuleType("adding")
    monkeypatch.setitem(sys.modules, "adding", module)
    path = tmp_path / "adding.py"

    def load(amount="1"):
        source = f"def add(x):\n    return x + {amount}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        exec(compile(source, str(path), "exec"), vars(module))
        return compiled(module.add)

    return load


def overwritten_inside(data):
    """Still a sound pickle, but the machine code in it has lost its header."""
    start = data.find(b"\x7fELF") if b"\x7fELF" in data else len(data) // 2
    return data[:start] + bytes(16) + data[start + 16 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damaged",
    [lambda _: b"", lambda data: data[: len(data) // 2], lambda _: b"garbage", overwritten_inside],
    ids=["empty", "cut off", "garbage", "overwritten"],
)
def test_a_damaged_cache_is_repaired(ending, damaged, fresh, tmp_path):
    assert fresh()(1) == 2
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damaged(file.read_bytes()))
    repairing, repaired = fresh(), fresh()
    assert (repairing(1), len(repairing.stats.cache_hits)) == (2, 0)
    assert (repaired(1), len(repaired.stats.cache_hits)) == (2, 1)


def test_a_full_disk_costs_only_the_cache(fresh, monkeypatch, caplog):
    def with_room_only_for_the_index(source, target):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        os.rename(source, target)  # noqa: PTH104

    assert fresh("1")(1) == 2
    monkeypatch.setattr(os, "replace", with_room_only_for_the_index)
    assert fresh("10")(1) == 11
    assert "No space left on device" in caplog.text
    assert fresh("10")(1) == 11  # though the new index names the old code


def test_no_folder_that_can_be_written_costs_only_the_cache(fresh, monkeypatch, tmp_path):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "makedirs", read_only)
    assert fresh()(1) == 2
    assert not list(tmp_path.rglob("*.nbi"))


THREADS_AND_A_FORK = """
import os
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from scipy import sparse
from capplan.markov.kernels import stepper

def goes_round(_=None, size=20_000, steps=300):
    step = stepper(sparse.csr_array((np.ones(size), (np.arange(size), (np.arange(size) + 1) % size))))
    vector, sums = np.arange(size, dtype=float), np.zeros((2, size))
    for _ in range(steps):
        vector = step(vector, sums, (1.0, 1.0))
    return np.array_equal(vector, np.roll(np.arange(size), steps))

with ThreadPoolExecutor(4) as threads:
    assert all(threads.map(goes_round, range(4)))
if not (child := os.fork()):
    os._exit(0 if goes_round() else 1)
assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_a_parallel_loop_runs_from_several_threads_and_after_a_fork(layer):
    environment = os.environ | {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", THREADS_AND_A_FORK], env=environment, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
