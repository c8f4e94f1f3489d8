"""What the shell offers after Tab. Every command loads this file, so each function imports what it needs."""

from pathlib import Path

import typer

from flowcore._errors import FlowError


def module_names() -> list[str]:
    from flowcore._plugin.registry import Registry

    return Registry().names()


def variable_names(context: typer.Context) -> list[str]:
    """Those of the flow that the command line names so far."""
    from flowcore._language.document import load

    try:
        content = load(Path(context.params.get("flow") or next(iter(context.args), "")))
    except (FlowError, OSError):
        return []
    declared = content.get("vars") if isinstance(content, dict) else None
    return [f"{name}=" for name in declared] if isinstance(declared, dict) else []
