"""The framework's own plugin: files in and out."""

from flowcore._plugin.format import Format
from flowcore._plugin.hooks import hookimpl


@hookimpl
def flowcore_formats() -> list[Format]:
    from flowcore._formats import seg2, sgt, su
    from flowcore._formats.rsf import reader as rsf
    from flowcore._formats.segy import reader as segy
    from flowcore._formats.table import delimited as table

    return [segy.FORMAT, su.FORMAT, rsf.FORMAT, seg2.FORMAT, table.FORMAT, sgt.FORMAT]
