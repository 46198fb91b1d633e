"""Writing files without ever leaving half of one."""

import os
from pathlib import Path

from capplan.errors import InputError


def write_file(path: str | Path, content: str | bytes) -> None:
    """Write the whole file or leave it as it was."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError.at(str(path), 0, f"cannot write the file ({error.strerror}). Check the path.") from None
