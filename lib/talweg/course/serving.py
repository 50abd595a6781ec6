"""Serving the built site to this machine alone."""

import errno
import functools
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from talweg.course.errors import CourseError

#: A browser keeps a student's work by address, so the port must be the same from day to day.
PORT = 8642


class Handler(SimpleHTTPRequestHandler):
    """Quiet, and sure of the types on which Windows's registry may be wrong."""

    extensions_map = {
        ".js": "text/javascript",
        ".mjs": "text/javascript",
        ".wasm": "application/wasm",
    }

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-cache")  # a rebuilt page shows at once
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def server(folder: Path, port: int) -> ThreadingHTTPServer:
    """A server of the folder, on the loopback address."""
    try:
        return ThreadingHTTPServer(
            ("127.0.0.1", port), functools.partial(Handler, directory=folder)
        )
    except (OSError, OverflowError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        raise CourseError(
            f"Le port {port} est {'déjà pris' if taken else 'inutilisable'} : prenez-en un autre "
            "avec --port. Le navigateur garde votre travail à part pour chaque port."
        ) from error


def serve(folder: Path, port: int | None) -> None:
    """Serve the folder until the user interrupts."""
    with server(folder, PORT if port is None else port) as running:
        address = f"http://127.0.0.1:{running.server_port}/"
        print(f"Le livre est servi sur {address} (Ctrl+C pour arrêter).", flush=True)
        running.serve_forever()
