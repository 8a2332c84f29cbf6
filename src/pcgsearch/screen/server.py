"""Serves the page on loopback. Audio stays in memory, and a patient's name never arrives here."""

import json
import os
import re
import sys
import threading
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from ..runtime.bundle import load_model
from ..runtime.errors import InputError, explain
from .answers import for_patient, for_recording
from .recording import decode_upload, describe

MAX_UPLOAD_BYTES = 32_000_000
_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Any port, as an ssh tunnel may change it. It is the name that stops DNS rebinding.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; media-src blob:; frame-ancestors 'none'; "
    "form-action 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class ScreenServer(ThreadingHTTPServer):
    allow_reuse_address = os.name != "nt"  # there, it lets a second server take a busy port

    def __init__(self, bundles: Sequence[str], port: int, *, heartbeat_check: bool = True) -> None:
        if not 0 <= port <= 65535:
            raise InputError(f"--port {port} is out of range; give 0 to 65535")
        self.models = [load_model(bundle, heartbeat_check=heartbeat_check) for bundle in bundles]
        self.names = _distinct_names(bundles)
        self.start = uuid.uuid4().hex  # tells an open page that the models may have changed
        self.files = {f"/{path.name}": path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self.files["/"] = _PAGE / "index.html"
        self.routes: dict[str, Callable[[bytes], dict[str, Any]]] = {"/api/view": _view}
        for n, model in enumerate(self.models):
            self.routes[f"/api/predict/{n}"] = partial(for_recording, model)
            self.routes[f"/api/pool/{n}"] = partial(for_patient, model)
        # One upload at a time: that bounds memory, and an interpreter serves one thread.
        self.busy = threading.Lock()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(f"cannot use port {port} ({error.strerror}); set --port") from error

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/"

    def catalogue(self) -> dict[str, Any]:
        models = [
            {
                "name": name,
                "classes": model.classes,
                "card": model.card,
                "checked": bool(model.heartbeat),
                "findings": model.info.decision.has_findings,
                "pools": model.knows_patients,
            }
            for name, model in zip(self.names, self.models, strict=True)
        ]
        return {"models": models, "max_upload_bytes": MAX_UPLOAD_BYTES}

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], ConnectionError):  # a closed tab is no fault
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ScreenServer
    timeout = 20

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._is_from_own_page():
            self._refuse()
        elif path == "/api/models":
            self._send_json(HTTPStatus.OK, self.server.catalogue())
        elif file := self.server.files.get(path):
            self._send(HTTPStatus.OK, _TYPES[file.suffix], file.read_bytes())
        else:
            self._fail(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not self._is_from_own_page():
            self._refuse()
        elif self.path not in self.server.routes:
            self._fail(HTTPStatus.NOT_FOUND, "There is no such model.")
        elif not re.fullmatch(r"[0-9]{1,18}", length):
            self._fail(HTTPStatus.LENGTH_REQUIRED, "The upload must state its length.")
        elif int(length) > MAX_UPLOAD_BYTES:
            limit = f"The file is larger than {MAX_UPLOAD_BYTES // 10**6} MB."
            self._fail(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, limit)
        else:
            try:
                with self.server.busy:
                    answer = self.server.routes[self.path](self.rfile.read(int(length)))
            except InputError as error:
                self._fail(HTTPStatus.BAD_REQUEST, str(error))
            except Exception as error:  # left without an answer, the page would ask for ever
                failure = f"It could not be analysed ({explain(error)})."
                self._fail(HTTPStatus.INTERNAL_SERVER_ERROR, failure)
            else:
                self._send_json(HTTPStatus.OK, answer)

    def log_message(self, format: str, *args: Any) -> None:
        """A log would record when each patient was seen."""

    def _is_from_own_page(self) -> bool:
        host = self.headers.get("Host", "")
        own_origin = self.headers.get("Origin", f"http://{host}") == f"http://{host}"
        own_site = self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        follows_link = self.command == "GET" and self.path == "/"
        return bool(_LOOPBACK_HOST.fullmatch(host)) and own_origin and (own_site or follows_link)

    def _refuse(self) -> None:
        self._fail(HTTPStatus.FORBIDDEN, f"Only the page at {self.server.url} may ask.")

    def _fail(self, status: HTTPStatus, message: str) -> None:
        self._send_json(status, {"error": message})

    def _send_json(self, status: HTTPStatus, value: object) -> None:
        self._send(status, "application/json", json.dumps(value).encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Screen-Start", self.server.start)
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _view(upload: bytes) -> dict[str, Any]:
    audio = decode_upload(upload)
    return describe(audio.joined(), audio.rate)


def _distinct_names(bundles: Sequence[str]) -> list[str]:
    names = [Path(bundle).resolve().name for bundle in bundles]
    return [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]
