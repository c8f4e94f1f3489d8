"""How much memory there is, and sizes in a user's words."""

import ctypes
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from flowcore._errors import FlowError

ASSUMED = 8_000_000_000  # where the system does not say
DEFAULT_SHARE = 4  # without --memory, a run plans for a quarter of the machine


class TooLarge(FlowError):
    """A step needs more memory than the machine has."""


@cache
def machine_memory() -> int:
    """The bytes that this process can have: the machine's, or less under a container's or a shell's limit."""
    limits = [_installed()]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=ASSUMED)


def require_room(size: float, what: str, parameter: str | None = None, allowed: int = 0) -> None:
    """Refuse what no run could hold. The user may have `allowed` more than this machine has, for a cluster's."""
    if not size <= (most := max(machine_memory(), allowed)):
        fix = f"check `{parameter}`" if parameter else "check the parameters, or process the data in parts"
        figures = f"{size_text(size)} of memory, and this machine has {size_text(most)}"
        raise TooLarge(f"{what} would need {figures}; {fix}", parameter)


def size_text(size: float) -> str:
    """Bytes to two or three digits, as in 1.5 GB."""
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    while size >= 999.5 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:.{2 if size < 99.5 else 3}g} {units[0]}"


def _installed() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own length, then the physical memory
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[1]
    with suppress(OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return 0
