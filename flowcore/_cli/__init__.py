"""The `flow` command."""

import gc
import io
import os
import signal
import sys
import traceback
import warnings
from typing import NoReturn

from flowcore._errors import FlowError, FlowWarning, StepFailure


def main() -> None:
    """Exit with 0, with 2 for a bad flow or bad input, and with 1 for any other failure."""
    # The engine has its own threads; a second pool inside each would only fight it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    _print_any_character()
    _show_flow_warnings_plainly()
    debug = "--debug" in sys.argv
    from flowcore._cli.commands import app

    try:
        app([argument for argument in sys.argv[1:] if argument != "--debug"], prog_name="flow")
    except Stopped as stopped:
        _fail(stopped.__cause__, debug)
    finally:
        gc.freeze()  # nor is there anything to gain by collecting at exit


class Stopped(BaseException):
    """Carries an error past typer, which has its own ideas about some."""


def say(message: str) -> None:
    """To standard error, with any control characters from a user's file made harmless."""
    print(harmless(message), file=sys.stderr, flush=True)


def harmless(text: str) -> str:
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text)


def _fail(error: BaseException | None, debug: bool) -> NoReturn:
    if debug:
        traceback.print_exception(error)
    if isinstance(error, BrokenPipeError):  # the reader has all that it wants
        status = 0
    elif isinstance(error, KeyboardInterrupt):
        say("interrupted; unfinished outputs were removed")
        status = 130
    else:
        known = isinstance(error, FlowError | StepFailure | OSError)
        say(str(error) if known else f"{type(error).__name__}: {error} (--debug shows where)")
        status = 2 if isinstance(error, FlowError) else 1
    os._exit(status)  # without waiting for a worker that is deep in a kernel


def _print_any_character() -> None:
    """Windows gives a redirected stream its local code page, which lacks the Greek letters of the help."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="backslashreplace")


def _show_flow_warnings_plainly() -> None:
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **more: (
        f"warning: {harmless(str(message))}\n" if category is FlowWarning else usual(message, category, *rest, **more)
    )
