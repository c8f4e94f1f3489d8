"""The framework's own plugin: files in and out."""

from flowcore._formats.base import Format
from flowcore._plugin.hooks import hookimpl


@hookimpl
def flowcore_formats() -> list[Format]:
    from flowcore._formats import rsf, seg2, segy, sgt, su, table

    return [segy.FORMAT, su.FORMAT, rsf.FORMAT, seg2.FORMAT, table.FORMAT, sgt.FORMAT]
