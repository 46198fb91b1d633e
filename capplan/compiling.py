"""Compiling a loop with numba, which only the large jobs that repay it ever import."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Helpers = Sequence[Callable[..., Any]]

_ONE_AT_A_TIME = threading.Lock()
# Held by whoever is using numba's threads. Its `workqueue` layer aborts the process if two callers use them at once.
_NUMBAS_THREADS = threading.Lock()


# `under_way.value` is above 0 while numba compiles. A worker puts a shared value here, to be watched.
under_way: Any = SimpleNamespace(value=0)


def is_at_hand() -> bool:
    """Whether this process has paid for importing numba already."""
    return "numba" in sys.modules


def compiled(function: Function, inlined: Helpers = (), called: Helpers = ()) -> Function:
    """With the plain functions that it uses. None of them may make an array, so no references are counted."""
    with _ONE_AT_A_TIME:
        _count_compilations()
        for helper in (*inlined, *called):
            _register(helper, helper in inlined)
        return cast(Function, _compiled(function, (*inlined, *called), parallel=False))


def compiled_in_parallel(function: Function) -> Function:
    """Its `prange` loops run on every core, or on the caller's own thread when numba's threads cannot be had."""
    serial = compiled(function)
    parallel = _compiled(function, (), parallel=True)

    def run(*arguments: Any) -> Any:
        if not _NUMBAS_THREADS.acquire(blocking=False):
            return serial(*arguments)
        try:
            return parallel(*arguments)
        finally:
            _NUMBAS_THREADS.release()

    return cast(Function, run)


def _give_up_threads_left_in_parent() -> None:
    """Threads do not survive a fork, and under GNU OpenMP a child that asks for them is terminated."""
    with suppress(KeyError, AttributeError, ValueError):  # they had not been started
        sys.modules["numba"].threading_layer()
        _NUMBAS_THREADS.acquire(blocking=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_give_up_threads_left_in_parent)


@cache
def _count_compilations() -> None:
    from numba.core import event

    counting = threading.Lock()

    class Counter(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            with counting:
                under_way.value += 1

        def on_end(self, _: object) -> None:
            with counting:
                under_way.value -= 1

    event.register("numba:compiler_lock", Counter())  # which is held until the cache is written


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

    from capplan.code_cache import RepairingCache

    # numba files its cache and its symbols by name, so each version of the function needs its own.
    named = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    if parallel:
        named.__qualname__ += "_parallel"
    if helpers:  # numba looks only at the function's own file to see that its cache is stale
        folders = {Path(each.__code__.co_filename).parent for each in helpers}
        sources = sorted(path for folder in folders for path in folder.glob("*.py"))
        named.__qualname__ += "_" + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]

    dispatcher = numba.njit(nogil=True, error_model="numpy", parallel=parallel, _nrt=parallel)(named)
    with suppress(RuntimeError):  # nowhere to keep the cache
        dispatcher._cache = RepairingCache(named)  # as `cache=True` does with numba's own
    return dispatcher
