"""Files that are written for each recording of an index: their names, and where they may go."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path

from kws.errors import InputError
from kws.index.catalogue import Recording

# A clip's name holds two such names and its times, in the 255 bytes that file systems allow.
_LONGEST_NAME = 110
_UNFIT = re.compile('[\x00-\x1f\x7f-\x9f\ud800-\udfff/\\\\<>:"|?*]|^[.-]')


def by_file(recordings: Iterable[Recording], chosen: Collection[str] = ()) -> dict[str, list[Recording]]:
    """The indexed channels of each file, or of just the files with the `chosen` names."""
    files = defaultdict(list)
    for recording in recordings:
        files[recording.file].append(recording)
    for name in chosen:
        if name not in files:
            nearest = ", ".join(map(repr, get_close_matches(name, files, cutoff=0)))
            raise InputError(f"the index has no recording {name!r}; the nearest names are {nearest}")
    return {name: channels for name, channels in files.items() if not chosen or name in chosen}


def file_stems(names: Iterable[str], longest: int = _LONGEST_NAME) -> dict[str, str]:
    """For each name, one that any file system takes, and that differs from the others in more than case."""
    stems, taken = {}, set()
    for name in dict.fromkeys(names):
        stem = plain = _UNFIT.sub("_", name).encode()[:longest].decode(errors="ignore") or "_"
        number = 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{plain}~{number}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def check_outside(index: Path, output: Path) -> None:
    if output.resolve().is_relative_to(index.resolve()):
        raise InputError("writing here would overwrite the index; choose a place outside it", output)


def is_one_file(output: Path, suffix: str) -> bool:
    """Whether the user named a file of the format, and not a folder for such files."""
    return output.suffix.lower() == suffix.lower() and not output.is_dir()


def paths_for(names: Collection[str], all_names: Iterable[str], output: Path, suffix: str) -> dict[str, Path]:
    """Where each recording's file goes: into the folder `output`, or to `output` itself if it is a file."""
    if not is_one_file(output, suffix):
        # Whole names, by which other programs pair these files with the audio.
        stems = file_stems(all_names, 2 * _LONGEST_NAME)
        return {name: output / f"{stems[name]}{suffix}" for name in names}
    if len(names) > 1:
        raise InputError(
            f"a {suffix} file describes one recording, and there are {len(names)}; "
            "give a folder instead, or choose one with --recording",
            output,
        )
    return dict.fromkeys(names, output)


def save_new(texts: Mapping[Path, str]) -> list[Path]:
    """Write all of the files or none. People annotate in such files, so none is ever replaced."""
    for path, text in texts.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(
                "this exists already, and may hold your work; delete it, or write elsewhere", path
            )
        make_folder(path.parent)
    for path, text in texts.items():
        path.write_bytes(text.encode())
    return list(texts)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder ({error.strerror}); choose another", folder) from error
