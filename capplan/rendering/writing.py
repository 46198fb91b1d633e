"""Writing files without ever leaving half of one."""

import os
from pathlib import Path

from capplan.errors import InputError
from capplan.reading.files import was_read


def check_not_an_input(path: str | Path) -> None:
    if was_read(Path(path)):
        raise InputError.at(str(path), 0, "this command read that file, and will not write over it. Give another name.")


def check_can_write(flag: str, path: str, *, is_a_folder: bool = False) -> None:
    if Path(path).is_file() if is_a_folder else Path(path).is_dir():
        raise InputError.at(flag, 0, f"`{path}` is a {'file' if is_a_folder else 'folder'}. Give another name.")
    if not Path(path).parent.is_dir():
        raise InputError.at(flag, 0, f"`{path}`: its folder does not exist. Make it first.")


def write_file(path: str | Path, content: str | bytes, *, is_an_update: bool = False) -> None:
    """Write the whole file or leave it as it was. Only an update may replace a file that was read."""
    if not is_an_update:
        check_not_an_input(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        if is_an_update:
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError.at(str(path), 0, f"cannot write the file ({error.strerror}). Check the path.") from None
