"""Finds the modules and formats that plugins offer, importing each only when it is used."""

import hashlib
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib import import_module, invalidate_caches, metadata
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from flowcore._errors import FlowError, shown, suggest, warn
from flowcore._plugin import hooks
from flowcore._plugin.module import Module, module_of

Offer = str | Callable[..., Any]

DECLARATION = re.compile(r"""^@(?:flowcore\.)?module\(\s*["']([\w.-]+)["'].*?^def (\w+)""", re.M | re.S)

_folders: set[Path] = set()  # of local plugins, that we put on sys.path


class Registry:
    """The installed plugins, and the local ones of one flow."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self.manager = pluggy.PluginManager("flowcore")
        self.manager.add_hookspecs(hooks)
        self.local: dict[Path, bytes] = {}
        self._offers: dict[str, dict[str, Offer]] = {}
        self._broken = dict(_installed()[1])
        for name, plugin in _installed()[0].items():
            try:
                self.add(name, plugin)
            except Exception as error:
                self._broken[name] = _describe(error)
        for name, cause in self._broken.items():
            warn(f"the plugin '{name}' is left out, as it failed to load: {cause}; fix or uninstall it")
        for path in files:
            self.add_file(path)

    def add(self, name: str, plugin: object) -> None:
        """Take a plugin's hooks and modules."""
        try:
            self.manager.register(plugin, name)
            self.manager.check_pending()
            hook = getattr(plugin, "flowcore_modules", None)
            offers = dict(hook() or {}) if hook else _offered_by(plugin)
        except Exception:
            self.manager.unregister(name=name)
            raise
        for module_name, offer in offers.items():
            known = self._offers.setdefault(module_name, {})
            if not {offer, getattr(offer, "__module__", None)} & set(known.values()):  # not just imported from there
                known[name] = offer

    def add_file(self, path: Path) -> None:
        """Run a local plugin file."""
        path = path.resolve()
        if path in self.local:
            return
        if not path.is_file():
            raise FlowError(f"no plugin file {shown(path)}; give the path of a .py file")
        self.add_source(path, path.read_bytes())

    def add_source(self, path: Path, source: bytes) -> None:
        if not self.local:
            forget_neighbours()
        self.local[path] = source
        name = shown(path) if self.manager.has_plugin(path.name) else path.name
        try:
            self.add(name, _load_source(path, source))
        except (Exception, SystemExit) as error:
            raise FlowError(f"the plugin {shown(path)} failed to load: {_describe(error, path)}") from error

    def names(self) -> list[str]:
        return sorted(self._offers)

    def providers(self, name: str) -> list[str]:
        return list(self._offers[name])

    def __getitem__(self, name: str) -> Module:
        """A module by its name, or as `plugin/name` where several plugins offer the name."""
        plugin, _, short = name.rpartition("/")
        offers = {by: offer for by, offer in self._offers.get(short, {}).items() if plugin in ("", by)}
        if not offers:
            hint = suggest(short, self._offers) or "; `flow modules` lists them"
            broken = f" (these plugins failed to load: {', '.join(self._broken)})" if self._broken else ""
            raise FlowError(f"unknown module '{name}'{hint}{broken}")
        if len(offers) > 1:
            choices = " or ".join(f"'{by}/{short}'" for by in offers)
            raise FlowError(f"several plugins have a module '{short}'; rename one, or write {choices}")
        ((by, offer),) = offers.items()
        try:
            if isinstance(offer, str):
                found = next((m for m in _declared_in(import_module(offer), short) if m.name == short), None)
            else:
                found = module_of(offer)
            if found is None:
                raise LookupError(f"{offer} has no @module('{short}')")
            _ = found.parameters
        except Exception as error:
            raise FlowError(f"the module '{short}' of plugin '{by}' failed to load: {_describe(error)}") from error
        return found


def _load_source(path: Path, source: bytes) -> ModuleType:
    """Run a plugin's source as a module whose name is the same in every process, so that it pickles."""
    name = f"flowcore_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    plugin = ModuleType(name)
    plugin.__file__ = str(path)
    sys.modules[name] = plugin
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
        _folders.add(path.parent)
    # Python trusts a neighbour's bytecode after an edit that keeps its size and its time in whole seconds.
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(decode_source(source), path, "exec"), vars(plugin))
    finally:
        sys.dont_write_bytecode = usual
    return plugin


def forget_neighbours() -> None:
    """Drop what an earlier flow's plugins imported from beside them, so that this flow's get their own, afresh."""
    invalidate_caches()
    while _folders:
        folder = _folders.pop()
        sys.path[:] = [entry for entry in sys.path if entry != str(folder)]
        for name, loaded in list(sys.modules.items()):
            file, home = getattr(loaded, "__dict__", {}).get("__file__"), str(folder / name.partition(".")[0])
            if isinstance(file, str) and (file == home + ".py" or file.startswith(home + os.sep)):
                sys.modules.pop(name, None)


@cache
def entry_points() -> metadata.EntryPoints:
    return metadata.entry_points(group="flowcore")


@cache
def _installed() -> tuple[dict[str, object], dict[str, str]]:
    """The plugins of the entry-point group that load, and for the others, why not."""
    plugins: dict[str, object] = {}
    broken = {}
    for entry in entry_points():
        name = entry.value if entry.name in plugins else entry.name
        try:
            plugins[name] = entry.load()
        except (Exception, SystemExit) as error:
            broken[name] = _describe(error)
    return plugins, broken


def _offered_by(plugin: object) -> dict[str, Offer]:
    """Its own modules and, for a package, those in its files, which are searched now and imported when used."""
    offers: dict[str, Offer] = {}
    for folder in getattr(plugin, "__path__", ()):
        for file in sorted(set(Path(folder).glob("*.py")) - {Path(folder, "__init__.py")}):
            for name, function in DECLARATION.findall(decode_source(file.read_bytes())):
                if not function.startswith("_"):
                    offers[name] = f"{vars(plugin)['__name__']}.{file.stem}"
    return offers | {declared.name: declared.function for declared in _declared_in(plugin)}


def _declared_in(plugin: object, wanted: str = "") -> Iterator[Module]:
    members = {"": plugin} if module_of(plugin) else getattr(plugin, "__dict__", {})
    for name, value in members.items():
        if (declared := module_of(value)) and (wanted or not name.startswith("_")):
            yield declared


def _describe(error: BaseException, path: Path | None = None) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    return f"{type(error).__name__}: {error}" + (f" (line {lines[-1]})" if lines else "")
