"""The entry point of the `capplan` command, and of `python -m capplan`."""

import gc
import io
import os
import sys

_NO_ANSWER = 3
_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # more than a command's own imports make


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    # Most runs are over in a moment, so start-up counts: pydantic need not scan every installed package
    # for plugins, and the collector need not search what the imports make.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if sys.argv[1:2] != ["solve"]:
        # Only chains have matrices large enough to repay threads. On a busy machine they make small ones far slower.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        from capplan.cli.app import run

        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except Exception as fault:  # Python's own status, 1, would tell a script that the answer is no
        sys.excepthook(type(fault), fault, fault.__traceback__)
        status = _NO_ANSWER
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
