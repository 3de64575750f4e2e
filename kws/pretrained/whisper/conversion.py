"""A Whisper checkpoint in CTranslate2's int8 form, converted once for all work directories."""

import hashlib
import json
import logging
import shutil
from pathlib import Path

import platformdirs
from filelock import FileLock

from kws.errors import InputError

SIZES = "sizes.json"

logger = logging.getLogger(__name__)


def converted(checkpoint: Path) -> Path:
    """The folder of the converted model. One that is missing or cut short is made anew."""
    cache = platformdirs.user_cache_path("babel-kws") / "whisper"
    files = sorted(path for path in checkpoint.resolve().iterdir() if path.is_file())
    stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    folder = cache / hashlib.sha256(json.dumps(stamps).encode()).hexdigest()[:16]
    if _is_whole(folder):
        return folder
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not _is_whole(folder):
                _convert(checkpoint, folder)
    except OSError as error:
        remedy = "set XDG_CACHE_HOME to a folder with room that you can write to"
        raise InputError(f"cannot store Whisper in int8 here ({error}); {remedy}", cache) from error
    return folder


def _convert(checkpoint: Path, folder: Path) -> None:
    from ctranslate2.converters import TransformersConverter

    logger.info("converting Whisper to int8, in %s", folder)
    draft = folder.with_suffix(".partial")
    try:
        TransformersConverter(str(checkpoint), trust_remote_code=False).convert(
            str(draft), quantization="int8", force=True
        )
        sizes = {path.name: path.stat().st_size for path in draft.iterdir()}
        (draft / SIZES).write_text(json.dumps(sizes), encoding="utf-8")
        shutil.rmtree(folder, ignore_errors=True)
        draft.replace(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _is_whole(folder: Path) -> bool:
    try:
        sizes = json.loads((folder / SIZES).read_bytes())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False
