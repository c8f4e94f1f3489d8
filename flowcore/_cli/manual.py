"""`flow modules` and `flow help`."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from flowcore._data.reference import header_help
from flowcore._errors import FlowError, warn
from flowcore._language.plan import plugin_answer
from flowcore._plugin.describe import default_text, type_text
from flowcore._plugin.registry import Registry

WIDTH = 100


def list_modules(plugins: list[Path]) -> None:
    registry = Registry(plugins)
    families: dict[str, list[str]] = {}
    width = max(map(len, registry.names()))
    for name in registry.names():
        for plugin in registry.providers(name):
            try:
                summary = registry[f"{plugin}/{name}"].help.summary
                families.setdefault(plugin, []).append(f"  {name:{width}}  {summary}")
            except FlowError as error:
                warn(str(error))
    for plugin in families.keys() & _aliases(registry):
        names = " ".join(line.split()[0] for line in families[plugin])
        summary = (registry.manager.get_plugin(plugin).__doc__ or "").partition("\n")[0]
        families[plugin] = textwrap.wrap(f"{summary} {names}", WIDTH, initial_indent="  ", subsequent_indent="  ")
    print("\n\n".join("\n".join([plugin, *lines]) for plugin, lines in sorted(families.items())))


def _aliases(registry: Registry) -> set[str]:
    """The plugins whose steps are another system's names for ours. They are listed by name alone."""
    return {name for name, plugin in registry.manager.list_name_plugin() if hasattr(plugin, "flowcore_words")}


def _mentions(registry: Registry, word: str) -> Iterator[str]:
    """The modules whose name or summary has the word, in any of its forms."""
    stem = re.escape(re.sub(r"(?<=\w{4})(ion|ing|ies|e?s|e|y)$", "", word.lower()))
    aliases = _aliases(registry)
    for name in registry.names():
        with suppress(FlowError):
            summary = registry[name].help.summary
            if re.search(rf"\b{stem}", f"{name} {summary}", re.I) and registry.providers(name)[0] not in aliases:
                yield f"  {name}: {summary}"


def show_help(name: str, plugins: list[Path]) -> None:
    registry = Registry(plugins)
    header = header_help(name)
    if name not in registry.names() and (text := header or plugin_answer(registry, "flowcore_advice", name, {})):
        print(text)
        return
    try:
        module = registry[name]
    except FlowError as error:
        if name in registry.names() or not (found := list(_mentions(registry, name))):
            raise
        raise FlowError("\n".join([f"{error}\nThese modules may be what you want:", *found])) from None
    lines = []
    for key, parameter in module.parameters.items():
        lines.append(f"  {key}: {type_text(parameter.annotation)}; {default_text(parameter)}")
        lines += textwrap.wrap(
            module.help.parameters.get(key, ""), WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6
        )
    blocks = [
        f"{module.name}: {module.help.summary}",
        module.help.body,
        "\n".join(["Parameters", *lines]) if lines else "It has no parameters.",
        module.help.example and "Example\n" + textwrap.indent(module.help.example, "  "),
        header and f"There is also a header of this name.\n{header}",
    ]
    print("\n\n".join(filter(None, blocks)))
