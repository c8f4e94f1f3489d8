"""The formats that come with flowcore. A reader or a writer is imported when a file needs it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from flowcore._formats import signatures, su
from flowcore._formats.rsf import reader as rsf
from flowcore._formats.segy import reader as segy
from flowcore._plugin.format import Format

SURE = 0.95
LIKELY = 0.75  # for a signature that an SU file can have by chance; one whose traces fill it scores more


@dataclass(frozen=True)
class Lazy:
    """A function of a module in this package, such as "sac:write"."""

    name: str

    @property
    def function(self) -> Callable[..., Any]:
        module, function = self.name.split(":")
        return getattr(import_module(f"flowcore._formats.{module}"), function)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)


def _by(signature: Callable[[bytes], object], score: float = SURE) -> Callable[[Path], float]:
    return lambda path: score if signature(signatures.head_of(path)) else 0.0


def _if(signature: Callable[[bytes], object], detect: Callable[[Path], float]) -> Callable[[Path], float]:
    return lambda path: detect(path) if signature(signatures.head_of(path)) else 0.0


FORMATS = [
    segy.FORMAT,
    su.FORMAT,
    rsf.FORMAT,
    Format(
        "seg2",
        (".seg2", ".sg2"),
        Lazy("seg2:Seg2File"),
        detect=_if(lambda head: head[:2] in signatures.SEG2_ORDERS, Lazy("seg2:detect")),
    ),
    Format(
        "segd",
        (".segd", ".sgd", ".fcnt", ".rg16"),
        Lazy("segd.reader:SegdFile"),
        detect=_by(signatures.is_segd, LIKELY),
    ),
    Format(
        "mseed",
        (".mseed", ".miniseed", ".mseed2", ".mseed3", ".msd"),
        Lazy("mseed.reader:MseedFile"),
        Lazy("mseed.writer:write"),
        _by(signatures.is_mseed),
    ),
    Format("sac", (".sac",), Lazy("sac:SacFile"), Lazy("sac:write"), _by(signatures.sac_order)),
    Format(
        "sps",
        (".sps", ".rps", ".xps", ".s01", ".r01", ".x01"),
        Lazy("navigation.sps:read"),
        Lazy("navigation.sps_writer:write"),
        _by(signatures.is_sps),
    ),
    Format("p190", (".p190", ".190"), Lazy("navigation.p190:read"), detect=_by(signatures.is_p190)),
    Format(
        "csv",
        (".csv", ".tsv"),
        Lazy("table.delimited:read"),
        Lazy("table.delimited:write"),
        _if(signatures.may_be_text, Lazy("table.delimited:detect")),
    ),
    Format("sgt", (".sgt",), Lazy("sgt:read"), Lazy("sgt:write"), _if(signatures.may_be_text, Lazy("sgt:detect"))),
    Format(
        "text",
        (".txt", ".asc"),
        Lazy("table.channels:read"),
        Lazy("table.channels:write"),
        _by(lambda head: head.startswith(signatures.CHANNELS)),
    ),
    Format("npy", (".npy",), Lazy("raw:read_npy"), Lazy("raw:write_npy"), _by(lambda head: head[:6] == b"\x93NUMPY")),
    Format("raw", (".bin", ".raw", ".f32"), Lazy("raw:RawFile"), Lazy("raw:write"), lambda path: 0.0),
    Format("segyio", (), Lazy("segy.by_segyio:SegyioFile")),
]
