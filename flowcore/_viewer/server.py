"""The HTTP side: who may ask, and what can be asked for."""

import json
import secrets
from pathlib import Path
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import bottle
from pydantic import ValidationError

from flowcore._errors import FlowError, StepFailure, listener
from flowcore._formats.opening import using
from flowcore._plugin.registry import Registry
from flowcore._viewer import live, looking, picking  # noqa: F401 (they fill CALLS)
from flowcore._viewer.api import CALLS, Api
from flowcore._viewer.library import PICTURES

STATIC = Path(__file__).with_name("static")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
MAX_REQUEST_BYTES = 16_000_000

POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
HEADERS = {
    "Content-Security-Policy": f"{POLICY}; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
PICTURE_POLICY = f"{POLICY}; style-src 'unsafe-inline'; img-src data:; sandbox"  # an SVG file may hold scripts


class Server(ThreadingMixIn, WSGIServer):
    """Listens on loopback, and answers only below `url`, whose path is a secret."""

    daemon_threads = True
    request_queue_size = 64  # the page asks for all its scripts at once

    def __init__(self, api: Api, registry: Registry, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise FlowError(f"cannot listen on port {port}: {error.strerror}; choose another with --port") from None
        self.api, self.registry = api, registry
        self.token = secrets.token_urlsafe(24)
        self.hosts = [f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")]
        self.url = f"http://{self.hosts[0]}/{self.token}/"
        app = bottle.Bottle()
        app.add_hook("before_request", self.admit)
        app.get([f"/{self.token}/", f"/{self.token}/<name>"])(self.static)
        app.get(f"/{self.token}/api/picture")(self.picture)
        app.post(f"/{self.token}/api/<name>")(self.call)
        self.set_app(app)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would ask a name server for this machine's name
        self.server_name, self.server_port = self.socket.getsockname()
        self.setup_environ()

    def server_close(self) -> None:
        super().server_close()
        if hasattr(self, "api"):
            self.api.runner.cancel()

    def admit(self) -> None:
        """Host keeps out a site whose name resolves to this machine, and Origin a page that sends requests here."""
        request = bottle.request
        host, origin = request.environ.get("HTTP_HOST"), request.environ.get("HTTP_ORIGIN")
        token = request.path.split("/")[1].encode("utf-8", "replace")
        known = host in self.hosts and origin in (None, f"http://{host}")
        if not (known and secrets.compare_digest(token, self.token.encode())):
            raise _response(b"Open the address that `flow view` printed.", "text/plain", 403)

    def static(self, name: str = "index.html") -> bottle.HTTPResponse:
        for path in STATIC.iterdir():
            if path.name == name:
                return _response(path.read_bytes(), MEDIA_TYPES[path.suffix])
        return _response(b"No such page.", "text/plain", 404)

    def picture(self) -> bottle.HTTPResponse:
        path = self.api.library.paths.get(bottle.request.query.getunicode("file", ""))
        if not path or path.suffix.lower() not in PICTURES or not path.is_file():
            return _response(b"No such picture.", "text/plain", 404)
        response = _response(path.read_bytes(), PICTURES[path.suffix.lower()])
        response.set_header("Content-Security-Policy", PICTURE_POLICY)
        return response

    def call(self, name: str) -> bottle.HTTPResponse:
        if name not in CALLS or not 0 <= bottle.request.content_length <= MAX_REQUEST_BYTES:
            return _response(b"No such call, or too long a one.", "text/plain", 400)
        method, model = CALLS[name]
        warnings: list[str] = []
        listening = listener.set(warnings.append)
        try:
            with using(self.registry):
                answer = method(self.api, model.model_validate_json(bottle.request.body.read()))
        except (FlowError, StepFailure, OSError, ValidationError) as error:
            return _response(str(error).encode("utf-8", "replace"), "text/plain", 400)
        finally:
            listener.reset(listening)
        return _response(_packed({**answer, "warnings": list(dict.fromkeys(warnings))}), "application/octet-stream")


class _Handler(WSGIRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would bury the address, and repeat its token."""


def _response(body: bytes, media_type: str, status: int = 200) -> bottle.HTTPResponse:
    charset = "; charset=utf-8" * media_type.startswith("text/")
    return bottle.HTTPResponse(body, status, {**HEADERS, "Content-Type": media_type + charset})


def _packed(answer: dict[str, Any]) -> bytes:
    """The length of the JSON in four bytes, the JSON padded to a multiple of four, then `data` as float32."""
    data = answer.pop("data").tobytes() if "data" in answer else b""
    text = json.dumps(answer, allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    return len(text).to_bytes(4, "little") + text + data
