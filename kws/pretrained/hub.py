"""Naming a pretrained model: by its id on Hugging Face or by a local folder, and always at one revision."""

import hashlib
import importlib.util
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import model_validator

from kws.errors import InputError
from kws.options import Options

CONFIG = "config.json"
INSTALL = "in a checkout, run `scripts/install.sh --pretrained` or `pip install '.[pretrained]'`"
# A commit of the hub, or the SHA-256 of a local folder's files.
_PINNED = re.compile(r"[0-9a-f]{40}|[0-9a-f]{64}")
_HUB_ID = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
# No Python file is among these, so a model's own code is never even fetched.
_SETTINGS = ("*.json", "*.txt")
# In order of preference. torch reads the second kind with `weights_only`, which runs no code either.
_WEIGHTS = (("model.safetensors", "model-*.safetensors"), ("pytorch_model.bin", "pytorch_model-*.bin"))


class Pretrained(Options):
    """The options that name a model. Validation fills in the revision, which so enters the names of jobs."""

    checkpoint: str = "openai/whisper-small"
    """A model's id on Hugging Face, or a folder that `save_pretrained` wrote."""
    revision: str | None = None
    """A branch, tag or commit. By default it is the commit of `main` that is in the Hugging Face cache, or
    else the newest; for a folder, it is a checksum of the files. Other weights therefore rerun the stage."""

    @model_validator(mode="before")
    @classmethod
    def _pin_revision(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        name = data.get("checkpoint") or cls.model_fields["checkpoint"].default
        revision = data.get("revision")
        if not isinstance(name, str) or _PINNED.fullmatch(str(revision)):
            return data
        try:
            if (folder := Path(name).expanduser()).is_dir():
                return data | {"checkpoint": str(folder.absolute()), "revision": folder_checksum(folder)}
            return data | {"checkpoint": name, "revision": _commit_of(name, str(revision or "main"))}
        except InputError as error:
            raise ValueError(str(error)) from error

    def config(self) -> dict[str, Any]:
        """The model's `config.json`, read without fetching its weights."""
        if Path(self.checkpoint).is_absolute():
            path = Path(self.checkpoint, CONFIG)
        else:
            path = _config_file(self.checkpoint, str(self.revision))
        try:
            return dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot read the model's settings ({error}); fetch it again", path) from error

    def file(self, name: str) -> Path | None:
        """One of the model's files, which is downloaded alone if need be; None if it has no such file."""
        if Path(self.checkpoint).is_absolute():
            return path if (path := Path(self.checkpoint, name)).is_file() else None
        return _optional_file(self.checkpoint, str(self.revision), name)

    def folder(self) -> Path:
        """Where the model's settings and weights lie. They are downloaded if the cache lacks them."""
        if not Path(self.checkpoint).is_absolute():
            return _snapshot(self.checkpoint, str(self.revision))
        if folder_checksum(folder := Path(self.checkpoint)) != self.revision:
            raise InputError(
                "these are not the weights that the system was made with; restore them, or repeat `kws run` "
                "with no `revision`",
                folder,
            )
        return folder


def require(package: str) -> None:
    """Stop with the remedy if a package of the extra `pretrained` is missing."""
    if importlib.util.find_spec(package) is None:
        raise InputError(f"pretrained models need the package {package}; {INSTALL}")


def folder_checksum(folder: Path) -> str:
    """The SHA-256 of a local model's settings and weights. It is remembered until one of them is touched."""
    weights = _weights_in(folder)
    if not (weights and (folder / CONFIG).is_file()):
        raise InputError(
            f"this holds no {CONFIG} with weights; give a folder that `save_pretrained` wrote", folder
        )
    files = sorted([*weights, *_matching(folder, _SETTINGS)])
    statuses = [(str(path.absolute()), path.stat().st_size, path.stat().st_ctime_ns) for path in files]
    remembered = platformdirs.user_cache_path("babel-kws") / "checksums" / _sha256(repr(statuses))
    with suppress(OSError):
        if _PINNED.fullmatch(checksum := remembered.read_text(encoding="ascii")):
            return checksum
    checksum = _sha256(repr([(path.name, _file_sha256(path)) for path in files]))
    with suppress(OSError):
        remembered.parent.mkdir(parents=True, exist_ok=True)
        remembered.write_text(checksum, encoding="ascii")
    return checksum


def _commit_of(name: str, revision: str) -> str:
    # The cache keeps each revision's files in a folder that is named by its commit.
    return _config_file(name, revision).parent.name


def _config_file(name: str, revision: str) -> Path:
    if not _HUB_ID.fullmatch(name):
        raise InputError(f"'{name}' is neither a folder nor a model's id, such as openai/whisper-small")
    require("huggingface_hub")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        cached = try_to_load_from_cache(name, CONFIG, revision=revision)
        return Path(cached if isinstance(cached, str) else hf_hub_download(name, CONFIG, revision=revision))
    # The hub's client has errors of many unrelated classes, which change between its releases.
    except Exception as error:
        raise _unavailable(name, revision, error) from error


def _optional_file(name: str, commit: str, file: str) -> Path | None:
    if (path := _config_file(name, commit).with_name(file)).is_file():
        return path
    from huggingface_hub import hf_hub_download, try_to_load_from_cache
    from huggingface_hub.errors import RemoteEntryNotFoundError

    # The cache also remembers that a file does not exist.
    if try_to_load_from_cache(name, file, revision=commit) is not None:
        return None
    try:
        return Path(hf_hub_download(name, file, revision=commit))
    except RemoteEntryNotFoundError:
        return None
    except Exception as error:
        raise _unavailable(name, commit, error) from error


def _snapshot(name: str, commit: str) -> Path:
    folder = _config_file(name, commit).parent
    from huggingface_hub import snapshot_download
    from huggingface_hub.utils.tqdm import disable_progress_bars

    disable_progress_bars()
    for weights in _WEIGHTS:
        if _weights_in(folder):
            break
        try:
            # Settings first, so that a folder with weights is whole even after an interrupted download.
            for patterns in (_SETTINGS, weights):
                # MMS has a folder with a file for each of its thousand languages.
                snapshot_download(name, revision=commit, allow_patterns=list(patterns), ignore_patterns="*/*")
        except Exception as error:
            raise _unavailable(name, commit, error) from error
    if not _weights_in(folder):
        raise _unavailable(name, commit, FileNotFoundError("no PyTorch or safetensors weights were found"))
    return folder


def _unavailable(name: str, revision: str, error: Exception) -> InputError:
    cause = next(iter(str(error).strip().splitlines()), type(error).__name__)[:160]
    return InputError(
        f"the model {name} is not in the Hugging Face cache, and cannot be fetched ({cause}). Check its name "
        f"and revision. If there is no network here, run `hf download {name} --revision {revision} "
        "--local-dir DIR` where there is one, copy DIR here, and set `checkpoint` to it"
    )


def _weights_in(folder: Path) -> list[Path]:
    """The files of the preferred kind of weights; none if some of the shards are missing."""
    for patterns in _WEIGHTS:
        files = _matching(folder, patterns)
        shards = files and re.search(r"-of-(\d+)\.", files[0].name)
        if files and (not shards or len(files) >= int(shards[1])):
            return files
    return []


def _matching(folder: Path, patterns: Sequence[str]) -> list[Path]:
    return [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
