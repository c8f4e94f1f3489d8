"""Seismic Unix's programs, under their own names and with their own parameters:

Each only chooses steps of the other families, and their parameters. None touches a sample.
"""

from collections.abc import Mapping
from typing import Any


def flowcore_words(name: str, words: list[str]) -> list[tuple[str, dict[str, Any]]] | None:
    """The steps that one of SU's command lines stands for in a pipe."""
    if not name.startswith(("su", "segy")):
        return None
    from flowplugins.su._commands.words import read_command

    return read_command(name, words)


def flowcore_advice(name: str, given: Mapping[str, Any]) -> str | None:
    """What to do about one of SU's programs, or options, that is no step."""
    from flowplugins.su._commands.advice import advice

    return advice(name, given)
