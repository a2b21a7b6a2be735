"""Least-cost rehabilitation, sizing, design and layout of drainage networks in EPA SWMM.

The names exported here are the public API. They load on first use, so that importing the
package, or asking the command line for help, costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from swmmopt.errors import InfeasibleError, InputError, SwmmoptError
from swmmopt.version import __version__ as __version__

if TYPE_CHECKING:
    from swmmopt.commands.check import CheckResult, check
    from swmmopt.commands.convert import ConvertResult, convert
    from swmmopt.commands.design import DesignResult, design
    from swmmopt.commands.doctor import DoctorResult, doctor
    from swmmopt.commands.example import ExampleResult, example
    from swmmopt.commands.init import InitResult, init
    from swmmopt.commands.layout import LayoutResult, layout
    from swmmopt.commands.price import PriceResult, price
    from swmmopt.commands.rehab import RehabResult, rehab
    from swmmopt.commands.size import SizeResult, size
    from swmmopt.commands.storm import StormResult, storm
    from swmmopt.commands.study import Study
    from swmmopt.measures.work import Work
    from swmmopt.methods.rehab.appraisal.records import Cost
    from swmmopt.progress import Progress
    from swmmopt.requirements.base import Violation
    from swmmopt.schemes.scheme import Scheme

__all__ = [
    "CheckResult",
    "ConvertResult",
    "Cost",
    "DesignResult",
    "DoctorResult",
    "ExampleResult",
    "InfeasibleError",
    "InitResult",
    "InputError",
    "LayoutResult",
    "PriceResult",
    "Progress",
    "RehabResult",
    "Scheme",
    "SizeResult",
    "StormResult",
    "Study",
    "SwmmoptError",
    "Violation",
    "Work",
    "check",
    "convert",
    "design",
    "doctor",
    "example",
    "init",
    "layout",
    "price",
    "rehab",
    "size",
    "storm",
]

_TYPES = {
    "Cost": "methods.rehab.appraisal.records",
    "Progress": "progress",
    "Scheme": "schemes.scheme",
    "Violation": "requirements.base",
    "Work": "measures.work",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'swmmopt' has no attribute {name!r}")
    command = name.removesuffix("Result").lower()
    return getattr(import_module("swmmopt." + _TYPES.get(name, f"commands.{command}")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
