"""`flow view`."""

import os
import sys
import threading
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path

from flowcore._cli import say
from flowcore._cli.piped import piped_file
from flowcore._formats.opening import using
from flowcore._language.plan import STANDARD_STREAM
from flowcore._language.variables import from_command_line
from flowcore._plugin.registry import Registry
from flowcore._viewer.api import Api
from flowcore._viewer.library import Library
from flowcore._viewer.server import Server


def show_view(
    paths: list[Path],
    texts: dict[str, str],
    plugins: list[Path],
    picks: Path | None,
    velocities: Path | None,
    port: int,
    browser: bool,
) -> None:
    registry = Registry(plugins)
    given = {name: from_command_line(text) for name, text in texts.items()}
    checked = registry["flowcore/read"].parameters.check({**given, "path": paths[0]})
    with ExitStack() as stack:
        piped = stack.enter_context(piped_file()) if STANDARD_STREAM in paths else None
        paths = [piped if piped and path == STANDARD_STREAM else path for path in paths]
        with using(registry):
            library = Library(paths, {name: checked[name] for name in given if name != "path"}, piped)
            api = Api(library, picks, velocities)
        server = stack.enter_context(Server(api, registry, port))
        stack.enter_context(suppress(KeyboardInterrupt))
        print(server.url, flush=True)
        say("The viewer is at that address until you press Ctrl-C.")
        if browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
    api.saving.acquire()  # let a table that is being saved finish


def _has_a_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
