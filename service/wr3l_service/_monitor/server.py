"""The monitor's HTTP routes."""

import socket
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, generate_latest

from .watchdog import Watchdog


class Response(NamedTuple):
    """What a route answers."""

    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


Routes = Mapping[str, Callable[[], Response]]


def make_routes(watchdog: Watchdog, registry: CollectorRegistry) -> Routes:
    """Return what to answer at each path."""
    exposition = "text/plain; version=0.0.4; charset=utf-8"
    return {
        "/metrics": lambda: Response(HTTPStatus.OK, generate_latest(registry), exposition),
        "/healthz": lambda: _verdict(watchdog.healthy, "the worker is stuck"),
        "/readyz": lambda: _verdict(watchdog.ready, "the worker is not ready"),
    }


def _verdict(good: bool, complaint: str) -> Response:
    if good:
        return Response(HTTPStatus.OK, b"ok\n")
    return Response(HTTPStatus.SERVICE_UNAVAILABLE, f"{complaint}\n".encode())


class Server(ThreadingTCPServer):
    """Answers on a socket that is listening already, with a thread for each request."""

    daemon_threads = True

    def __init__(self, listener: socket.socket, routes: Routes) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.routes = listener, routes


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            return  # a probe that hangs up early is no fault of ours

    def do_HEAD(self) -> None:
        self._send_head()

    def do_GET(self) -> None:
        self.wfile.write(self._send_head().body)

    def _send_head(self) -> Response:
        routes = self.server.routes
        route = routes.get(self.path.partition("?")[0])
        response = route() if route else Response(HTTPStatus.NOT_FOUND, f"try {', '.join(routes)}\n".encode())
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.end_headers()
        return response

    def log_message(self, format: str, *args: Any) -> None:
        """Stay silent: a line for each scrape would drown the worker's log."""
