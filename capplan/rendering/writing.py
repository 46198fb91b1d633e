"""Writing files without ever leaving half of one."""

import os
from pathlib import Path

from capplan.errors import InputError
from capplan.reading.files import was_read


def check_not_an_input(path: str | Path) -> None:
    if was_read(Path(path)):
        raise InputError.at(str(path), 0, "this command read that file, and will not write over it. Give another name.")


def write_file(path: str | Path, content: str | bytes) -> None:
    """Write the whole file or leave it as it was."""
    check_not_an_input(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError.at(str(path), 0, f"cannot write the file ({error.strerror}). Check the path.") from None
