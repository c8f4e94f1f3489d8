"""Seismic processing flows: checked before they run, streamed on all cores.

The public interface is the names below, `flowcore.survey`, `flowcore.numerics` and `flowcore.testing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flowcore._version import __version__ as __version__

if TYPE_CHECKING:
    from flowcore._api import apply, open, read, run, write
    from flowcore._data.ensemble import Ensemble, concat
    from flowcore._data.expressions import Expression
    from flowcore._errors import FlowError, FlowWarning, warn
    from flowcore._plugin.format import Format
    from flowcore._plugin.hooks import hookimpl
    from flowcore._plugin.module import Context, module
    from flowcore._plugin.types import Count, InputFile, NonNegative, OutputFile, Positive

__all__ = [
    "Context",
    "Count",
    "Ensemble",
    "Expression",
    "FlowError",
    "FlowWarning",
    "Format",
    "InputFile",
    "NonNegative",
    "OutputFile",
    "Positive",
    "apply",
    "concat",
    "hookimpl",
    "module",
    "open",
    "read",
    "run",
    "warn",
    "write",
]

# Names load on first use, so that a command pays only for what it needs.
_HOMES = {
    "_api": ("apply", "open", "read", "run", "write"),
    "_data.ensemble": ("Ensemble", "concat"),
    "_data.expressions": ("Expression",),
    "_errors": ("FlowError", "FlowWarning", "warn"),
    "_plugin.format": ("Format",),
    "_plugin.hooks": ("hookimpl",),
    "_plugin.module": ("Context", "module"),
    "_plugin.types": ("Count", "InputFile", "NonNegative", "OutputFile", "Positive"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"flowcore.{home}"), name)
        raise AttributeError(f"module 'flowcore' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
