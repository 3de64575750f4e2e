"""Writing a file that other threads, processes or machines may be reading or writing."""

import os
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    """Whole or not at all, and readable by whomever the umask allows. An unchanged file keeps its time."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(8).hex()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
