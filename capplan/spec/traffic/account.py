"""What was made of a traffic file, kept while it is read."""

from dataclasses import dataclass, field

from capplan import phrases
from capplan.errors import InputError
from capplan.spec.traffic.keys import TrafficFile


@dataclass
class Account:
    """`remarks` are phrases for the note. `warnings` are sentences. `line` is where the file's header is."""

    keys: TrafficFile
    file: str
    line: int = 1
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counts: dict[tuple[str, str], int] = field(default_factory=dict)

    def count(self, number: int, noun: str, what_was_done: str) -> None:
        """A remark such as `2 gaps left out`, added up over the series."""
        if number:
            self.counts[noun, what_was_done] = self.counts.get((noun, what_was_done), 0) + int(number)

    def all_remarks(self) -> list[str]:
        counted = [f"{phrases.plural(number, noun)} {done}" for (noun, done), number in self.counts.items()]
        return list(dict.fromkeys([*self.remarks, *counted]))

    def refusal(self, message: str, line: int | None = None) -> InputError:
        return InputError.at(self.file, self.line if line is None else int(line), message)

    def example(self, keys: str) -> str:
        return f"`demand: {{file: {phrases.as_yaml(self.keys.file)}, {keys}}}`"
