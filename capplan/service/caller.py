"""The service, as a command sees it."""

from contextlib import AbstractContextManager, nullcontext

from capplan.reading.files import Files
from capplan.watch import Progress


class RequestCaller:
    """`files` are those that came with the request."""

    cores = 1  # the others are for other requests

    def __init__(self, format: str = "json", files: Files | None = None, progress: Progress = lambda _: None) -> None:
        self.format = format
        self._files = files or Files({})
        self._progress = progress

    def progress(self) -> AbstractContextManager[Progress]:
        return nullcontext(self._progress)

    def further_file(self, option: str, name: str) -> tuple[str, str]:
        return self._files.text_of(name, option)
