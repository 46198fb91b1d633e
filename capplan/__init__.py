"""capplan finds the cheapest redundancy that meets availability and performance targets.

    capplan.optimise(capplan.load("spec.yaml")).cost

Only the names in `__all__` are public. Each is imported when it is first used, so that a short job does
not pay for the libraries of a long one.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from capplan.errors import InputError as InputError
    from capplan.errors import NoDesign as NoDesign
    from capplan.errors import Stopped as Stopped
    from capplan.evaluation.performability.results import Performability as Performability
    from capplan.evaluation.results import Design as Design
    from capplan.evaluation.results import Evaluation as Evaluation
    from capplan.exchange.exporting import export as export
    from capplan.exchange.importing import import_files as import_files
    from capplan.exchange.results import Draft as Draft
    from capplan.exchange.results import Export as Export
    from capplan.models.base import Model as Model
    from capplan.models.loading import load_model as load_model
    from capplan.models.loading import loads_model as loads_model
    from capplan.models.results import Solution as Solution
    from capplan.models.solve import solve as solve
    from capplan.models.structures.converting import Conversion as Conversion
    from capplan.models.structures.converting import convert as convert
    from capplan.planning.diff import Difference as Difference
    from capplan.planning.diff import diff as diff
    from capplan.planning.evaluate import evaluate as evaluate
    from capplan.planning.optimise import optimise as optimise
    from capplan.planning.performability import performability as performability
    from capplan.planning.results import Optimisation as Optimisation
    from capplan.planning.results import Remedy as Remedy
    from capplan.planning.results import Tradeoff as Tradeoff
    from capplan.planning.review.report import report as report
    from capplan.planning.review.results import Review as Review
    from capplan.planning.simulate import simulate as simulate
    from capplan.planning.sweep import Sweep as Sweep
    from capplan.planning.sweep import sweep as sweep
    from capplan.planning.tradeoff import tradeoff as tradeoff
    from capplan.planning.validate import Validation as Validation
    from capplan.planning.validate import validate as validate
    from capplan.queueing.queues import Service as Service
    from capplan.rendering.review_files import write_report as write_report
    from capplan.simulation.results import Estimate as Estimate
    from capplan.simulation.results import Simulation as Simulation
    from capplan.spec.loading import init as init
    from capplan.spec.loading import load as load
    from capplan.spec.loading import loads as loads
    from capplan.spec.schema import schema as schema
    from capplan.spec.spec import Spec as Spec

_NAMES_BY_MODULE = {
    "errors": ("InputError", "NoDesign", "Stopped"),
    "evaluation.performability.results": ("Performability",),
    "evaluation.results": ("Design", "Evaluation"),
    "exchange.exporting": ("export",),
    "exchange.importing": ("import_files",),
    "exchange.results": ("Draft", "Export"),
    "planning.evaluate": ("evaluate",),
    "planning.validate": ("Validation", "validate"),
    "models.base": ("Model",),
    "models.structures.converting": ("Conversion", "convert"),
    "models.loading": ("load_model", "loads_model"),
    "models.results": ("Solution",),
    "models.solve": ("solve",),
    "queueing.queues": ("Service",),
    "rendering.review_files": ("write_report",),
    "planning.diff": ("Difference", "diff"),
    "planning.review.report": ("report",),
    "planning.review.results": ("Review",),
    "planning.sweep": ("Sweep", "sweep"),
    "planning.tradeoff": ("tradeoff",),
    "planning.optimise": ("optimise",),
    "planning.performability": ("performability",),
    "planning.results": ("Optimisation", "Remedy", "Tradeoff"),
    "simulation.results": ("Estimate", "Simulation"),
    "planning.simulate": ("simulate",),
    "spec.loading": ("init", "load", "loads"),
    "spec.schema": ("schema",),
    "spec.spec": ("Spec",),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'capplan' has no attribute {name!r}")
        return getattr(import_module(f"capplan.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
