"""Listening on the loopback address."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from kws.arguments import File, public
from kws.errors import InputError
from kws.index.query import SpeechIndex
from kws.server.app import make_app
from kws.server.marks import MARKS, Marks

HOST = "127.0.0.1"
PORT = 8642


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """A line for every click would bury the warnings."""


@public
def serve(index: SpeechIndex | File, *, port: int | None = None, marks: File | None = None) -> None:
    """Print the search page's address, and serve it until interrupted. Port 0 is any free one."""
    index = index if isinstance(index, SpeechIndex) else SpeechIndex(index)
    with open_server(index, port, Path(marks or index.folder / MARKS)) as server:
        print(f"Open http://{HOST}:{server.port}/ in a browser. Ctrl-C stops the server.", flush=True)
        server.serve_forever()


@contextmanager
def open_server(index: SpeechIndex, port: int | None, marks: Path) -> Iterator[BaseWSGIServer]:
    with _listen(port) as listener, TemporaryDirectory(prefix="kws-examples-") as uploads:
        app, port = make_app(index, Marks(marks), Path(uploads)), listener.getsockname()[1]
        with make_server(
            HOST, port, app, threaded=True, request_handler=_QuietHandler, fd=listener.fileno()
        ) as server:
            yield server


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((HOST, PORT))
    elif not 0 <= port < 1 << 16:
        raise InputError(f"ports go from 0 to 65535, and there is no port {port}")
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        raise InputError(f"port {port} is taken or reserved; choose another with --port") from error
