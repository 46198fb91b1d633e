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
    from capplan.evaluation.request_results import Performability as Performability
    from capplan.evaluation.results import Design as Design
    from capplan.evaluation.results import Evaluation as Evaluation
    from capplan.evaluation.summary import evaluate as evaluate
    from capplan.evaluation.understood import Validation as Validation
    from capplan.evaluation.understood import validate as validate
    from capplan.models.base import Model as Model
    from capplan.models.loading import load_model as load_model
    from capplan.models.loading import loads_model as loads_model
    from capplan.models.results import Solution as Solution
    from capplan.models.solve import solve as solve
    from capplan.models.structures.converting import Conversion as Conversion
    from capplan.models.structures.converting import convert as convert
    from capplan.queueing.queues import Service as Service
    from capplan.rendering.review_files import write_report as write_report
    from capplan.review.diff import Difference as Difference
    from capplan.review.diff import diff as diff
    from capplan.review.report import report as report
    from capplan.review.results import Review as Review
    from capplan.review.sweep import Sweep as Sweep
    from capplan.review.sweep import sweep as sweep
    from capplan.search.frontier import tradeoff as tradeoff
    from capplan.search.optimise import optimise as optimise
    from capplan.search.performability import performability as performability
    from capplan.search.results import Optimisation as Optimisation
    from capplan.search.results import Tradeoff as Tradeoff
    from capplan.simulation.results import Estimate as Estimate
    from capplan.simulation.results import Simulation as Simulation
    from capplan.simulation.simulate import simulate as simulate
    from capplan.spec.loading import init as init
    from capplan.spec.loading import load as load
    from capplan.spec.loading import loads as loads
    from capplan.spec.schema import schema as schema
    from capplan.spec.system import Spec as Spec

_NAMES_BY_MODULE = {
    "errors": ("InputError", "NoDesign", "Stopped"),
    "evaluation.request_results": ("Performability",),
    "evaluation.results": ("Design", "Evaluation"),
    "evaluation.summary": ("evaluate",),
    "evaluation.understood": ("Validation", "validate"),
    "models.base": ("Model",),
    "models.structures.converting": ("Conversion", "convert"),
    "models.loading": ("load_model", "loads_model"),
    "models.results": ("Solution",),
    "models.solve": ("solve",),
    "queueing.queues": ("Service",),
    "rendering.review_files": ("write_report",),
    "review.diff": ("Difference", "diff"),
    "review.report": ("report",),
    "review.results": ("Review",),
    "review.sweep": ("Sweep", "sweep"),
    "search.frontier": ("tradeoff",),
    "search.optimise": ("optimise",),
    "search.performability": ("performability",),
    "search.results": ("Optimisation", "Tradeoff"),
    "simulation.results": ("Estimate", "Simulation"),
    "simulation.simulate": ("simulate",),
    "spec.loading": ("init", "load", "loads"),
    "spec.schema": ("schema",),
    "spec.system": ("Spec",),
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
