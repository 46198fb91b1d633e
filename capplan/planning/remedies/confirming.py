"""The last word on a remedy: the spec is read again with its changes, and solved as `optimise` would."""

from contextlib import suppress
from functools import cached_property

from capplan.errors import InputError
from capplan.planning.question import Question
from capplan.planning.remedies.lever import Setting, applied
from capplan.planning.results import Remedy
from capplan.planning.variants import best_design, design_in
from capplan.reading.arguments import settings_of
from capplan.spec.loading import varied
from capplan.system.compile import compile_spec
from capplan.system.system import System
from capplan.watch import Watch


class Confirmer:
    def __init__(self, system: System, question: Question, watch: Watch) -> None:
        self._system = system
        self._question = question
        self._watch = watch

    def remedy(self, setting: Setting) -> Remedy | None:
        """None if `--set` would refuse the changes, or give no design. Raises `Stopped`."""
        changes = {key: text for lever, step in setting.items() for key, text in lever.changes(step).items()}
        with suppress(InputError):
            system = self._read_again(changes) if self._is_as_read else applied(setting, self._system)
            if design := best_design(system, self._watch):
                return Remedy(**vars(design_in(system, design)), changes=changes)
        return None

    def _read_again(self, changes: dict[str, str]) -> System:
        # By way of the flags' text, in which a name that holds `=` cannot be told from a value.
        settings = settings_of([f"{key}={value}" for key, value in changes.items()])
        return self._question.posed(compile_spec(varied(self._question.spec, settings)))

    @cached_property
    def _is_as_read(self) -> bool:
        """Whether its text still gives the spec. If not, the spec in hand is all there is to change."""
        spec = self._question.spec
        with suppress(InputError):
            return varied(spec, {}).changed(trace=spec.trace) == spec
        return False
