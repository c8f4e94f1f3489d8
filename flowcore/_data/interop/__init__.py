"""To and from the objects of other libraries. Each is imported only when a user asks for it."""

from importlib import import_module
from types import ModuleType

from flowcore._errors import FlowError

# The module here for each library's classes.
HOMES = {"DataFrame": "frames", "DataArray": "arrays", "Dataset": "arrays", "Stream": "streams", "Trace": "streams"}
LIBRARIES = ("pandas", "xarray", "obspy")


def converter(thing: object) -> ModuleType | None:
    """The module whose `to_ensemble` takes this object, if there is one."""
    classes = (each for each in type(thing).__mro__ if each.__module__.partition(".")[0] in LIBRARIES)
    home = next((HOMES[each.__name__] for each in classes if each.__name__ in HOMES), None)
    return import_module(f"{__name__}.{home}") if home else None


def library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise FlowError(f"this needs {name}, which is not installed; run `pip install {name}`") from None
