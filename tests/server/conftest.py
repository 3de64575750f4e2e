import threading
from contextlib import contextmanager

import pytest

import kws
from kws.server.serving import open_server
from tests.index.small_index import write_index


@pytest.fixture
def index(tmp_path):
    return write_index(tmp_path)


@contextmanager
def serving(index):
    """The address of a server of the index, on a free port."""
    with open_server(kws.SpeechIndex(index), 0, index / "marks.json") as server:
        (thread := threading.Thread(target=server.serve_forever, args=(0.02,))).start()
        try:
            yield f"http://{server.server_address[0]}:{server.port}"
        finally:
            server.shutdown()
            thread.join()


@pytest.fixture
def address(index):
    with serving(index) as address:
        yield address
