"""`flow modules` and `flow help`."""

import textwrap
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


def show_help(name: str, plugins: list[Path]) -> None:
    registry = Registry(plugins)
    header = header_help(name)
    if name not in registry.names() and (text := header or plugin_answer(registry, "flowcore_advice", name, {})):
        print(text)
        return
    module = registry[name]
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
