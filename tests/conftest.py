import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, and BLAS threads would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

CHECKOUT = Path(__file__).parents[1]
# The two files take minutes, and begun last they would leave the other core idle. The folders between them
# keep that core busy while the first file compiles the kernels that the second needs too.
FIRST = (
    "tests/docs/test_commands.py",
    *(f"tests/{folder}/" for folder in ("formats", "pretrained", "scoring", "report", "features", "corpus")),
    "tests/cli/test_run.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in FIRST])


@pytest.fixture(scope="session")
def shared():
    """The folder of corpora and reference outputs that lies beside the checkout."""
    folder = CHECKOUT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared, which holds data that we may not redistribute")
    return folder


@pytest.fixture(scope="session")
def field(tmp_path_factory):
    from tests.index.fieldwork import write_fieldwork

    return write_fieldwork(tmp_path_factory.mktemp("field"))
