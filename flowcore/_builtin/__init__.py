"""The framework's own plugin: files in and out."""

from flowcore._plugin.format import Format
from flowcore._plugin.hooks import hookimpl


@hookimpl
def flowcore_formats() -> list[Format]:
    from flowcore._formats.catalogue import FORMATS

    return FORMATS
