"""Compiling a loop with numba, which only the large jobs that repay it ever import."""

import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Helpers = Sequence[Callable[..., Any]]

_ONE_AT_A_TIME = threading.Lock()


# `under_way.value` counts the compilations that are going on. A worker puts a shared value here, to be watched.
under_way: Any = SimpleNamespace(value=0)


def is_at_hand() -> bool:
    """Whether this process has paid for importing numba already."""
    return "numba" in sys.modules


def compiled(function: Function, inlined: Helpers = (), called: Helpers = (), *, parallel: bool = False) -> Function:
    """With the plain functions that it uses. None of them may make an array, so no references are counted."""
    with _ONE_AT_A_TIME:
        _count_compilations()
        for helper in (*inlined, *called):
            _register(helper, helper in inlined)
        return cast(Function, _compiled(function, (*inlined, *called), parallel))


@cache
def _count_compilations() -> None:
    from numba.core import event

    class Counter(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            under_way.value += 1

        def on_end(self, _: object) -> None:
            under_way.value -= 1

    event.register("numba:compile", Counter())


@cache
def _register(helper: Any, is_inlined: bool) -> None:
    from numba.extending import register_jitable

    register_jitable(
        error_model="numpy", _nrt=False, forceinline=is_inlined, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(helper)


@cache
def _compiled(function: Any, helpers: tuple[Any, ...], parallel: bool) -> Any:
    import hashlib

    import numba

    # numba looks only at the function's own file to see that its cache is stale, but it files the cache by name.
    if helpers:
        folders = {Path(each.__code__.co_filename).parent for each in helpers}
        sources = sorted(path for folder in folders for path in folder.glob("*.py"))
        function.__qualname__ += "_" + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]

    settings = {"nogil": True, "error_model": "numpy", "parallel": parallel, "_nrt": parallel}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # nowhere to keep the cache
        return numba.njit(**settings)(function)
