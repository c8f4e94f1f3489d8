"""What many tests share."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
FLOWS = ROOT / "flows"
FLOW = [sys.executable, "-m", "flowcore"]

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows does this")
on_posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no such thing")


def shared(name):
    """A file of the public data and reference answers that lie beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("../shared is absent")
    return folder / name


def needs_programs(*names):
    missing = [name for name in names if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"not on PATH: {' '.join(missing)}")


def flow(*arguments, stdin=b"", status=0, **options):
    """Run the command. Its `stdout` is bytes, and its `stderr` text."""
    done = subprocess.run([*FLOW, *map(str, arguments)], input=stdin, capture_output=True, timeout=540, **options)
    done.stderr = re.sub("^compiling .*\n", "", done.stderr.decode().replace("\r\n", "\n"), flags=re.M)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr or "--debug" in arguments, done.stderr
    return done


def save(name, text):
    """Write a text file from an indented string."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text).lstrip("\n"), "utf-8")
    return Path(name)


def misfit(ours, reference):
    return np.linalg.norm(np.asarray(ours, float) - reference) / np.linalg.norm(np.asarray(reference, float))


def correlation(a, b):
    a, b = np.asarray(a, float).ravel(), np.asarray(b, float).ravel()
    return a @ b / np.sqrt((a @ a) * (b @ b))
