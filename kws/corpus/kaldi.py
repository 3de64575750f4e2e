"""Importer for a folder of Kaldi data directories."""

import shlex
from functools import partial
from pathlib import Path

from kws.corpus.importing import ImportOptions, files_matching, load_lexicon, locate, only_file
from kws.corpus.reference_files import attach_references
from kws.corpus.set_names import TEST, set_named
from kws.corpus.sources import DEV, TRAIN, Recording, Segment, SourceCorpus, SourceSet, is_hidden
from kws.errors import InputError, Problems
from kws.formats.audio import archive_entry
from kws.formats.datadir import CHANNEL_NAMES, Row, parse_seconds, read_table
from kws.formats.lexicon import read_kaldi_lexicon
from kws.formats.text import split_fields
from kws.units import Seconds

LEXICON_NAMES = tuple(
    f"{folder}{name}"
    for names in (("lexicon.txt", "lexiconp.txt"), ("lexiconp_silprob.txt", "lexicon.tsv", "*.dict"))
    for folder in ("", "dict/", "local/dict/", "local/")
    for name in names
)
TABLES = ("wav.scp", "segments", "text", "utt2spk", "reco2file_and_channel")


class KaldiOptions(ImportOptions):
    phone_tags: bool = True
    """Whether the digits that end a phone are its tone or stress, as in AH0."""


def read_kaldi_corpus(root: Path, options: KaldiOptions, workdir: Path, problems: Problems) -> SourceCorpus:
    folders = _named_sets(data_directories(root), root, options)
    if not folders or (options.training and TRAIN not in folders):
        raise InputError(
            f"found {', '.join(folders) or 'no data directory'} here; give a folder with the Kaldi data "
            "directory train (with wav.scp and text)",
            root,
        )
    sets = {
        name: read_data_directory(folders[name], workdir, options.encoding, problems)
        for name in options.choose_sets(folders)
    }
    return complete_corpus(sets, root, options, workdir, problems)


def complete_corpus(
    sets: dict[str, SourceSet], root: Path, options: KaldiOptions, workdir: Path, problems: Problems
) -> SourceCorpus:
    """The sets with the references and the lexicon that lie in `root`."""
    attach_references(sets, options, root, workdir, problems)
    if options.lexicon:
        path: Path | None = locate(options.lexicon, root, workdir)
    else:
        matches = (files_matching(root, pattern) for pattern in LEXICON_NAMES)
        path = only_file(next(filter(None, matches), []), "corpus.lexicon", problems)
    read = partial(read_kaldi_lexicon, encoding=options.encoding, tagged=options.phone_tags, as_written=True)
    lexicon = load_lexicon(path, read, problems)
    folder = root.resolve()
    # The folder names the language, unless it is itself one set.
    is_a_set = set_named(folder.name) and not any(each.folder.parent == root for each in sets.values())
    return SourceCorpus(
        (folder.parent if is_a_set else folder).name, sets, lexicon, lexicon_files=[path] if path else []
    )


def data_directories(root: Path) -> dict[str, Path]:
    """Every folder that holds a table, so that one which lacks only its wav.scp is not passed over."""
    folders = (folder for folder in sorted(root.iterdir()) if folder.is_dir() and not is_hidden(folder))
    return {folder.name: folder for folder in folders if any((folder / name).is_file() for name in TABLES)}


def _named_sets(folders: dict[str, Path], root: Path, options: KaldiOptions) -> dict[str, Path]:
    """`root` may itself be a data directory, and a lone `training` or `valid` stands for `train` or `dev`."""
    if not folders and (root / "wav.scp").is_file():
        return {TRAIN if options.training else TEST: root}
    for name in {TRAIN, DEV} - folders.keys():
        if len(others := [other for other in folders if set_named(other) == name]) == 1:
            folders[name] = folders.pop(others[0])
    return folders


def read_data_directory(folder: Path, workdir: Path, encoding: str | None, problems: Problems) -> SourceSet:
    """Read and cross-check the tables. Whatever is wrong is noted in `problems` and left out."""
    source = SourceSet(folder, transcribed=(folder / "text").exists())
    tables: dict[str, dict[str, Row]] = {}
    for name in TABLES:
        if name == "wav.scp" or (folder / name).exists() or (folder / name).is_symlink():
            with problems.catching():
                tables[name] = read_table(folder / name, problems, encoding)
    source.lost_transcripts = source.transcribed and "text" not in tables
    if "wav.scp" not in tables:
        return source
    # Paths may be relative to the corpus, the data directory, a Kaldi recipe or the work directory.
    bases = (folder.parent, folder, folder.parent.parent, workdir)
    nist_rows = tables.get("reco2file_and_channel")
    for key, row in tables["wav.scp"].items():
        if nist_rows is not None and key not in nist_rows:
            problems.add(f"'{key}' has no line in reco2file_and_channel; add one", *row.place)
        with problems.catching():
            source.recordings[key] = _recording(row, (nist_rows or {}).get(key), bases)
    source.segmented = "segments" in tables
    if source.segmented or not (folder / "segments").exists():
        source.segments = _segments(tables, folder, problems)
    return source


def _recording(row: Row, nist_row: Row | None, bases: tuple[Path, ...]) -> Recording:
    nist_source = None
    if nist_row:
        file, channel = nist_row.fields("file", "channel")
        if channel.upper() not in CHANNEL_NAMES:
            raise InputError(f"'{channel}' is not a channel; write A, B, 1 or 2", *nist_row.place)
        nist_source = (file, CHANNEL_NAMES[channel.upper()])
    if not row.value:
        raise InputError("the id stands alone; add a space and the audio's path, or 'command |'", *row.place)
    if row.value.endswith("|"):
        command = row.value[:-1].strip()
        folder = max(bases, key=lambda base: len(files_named_in(command, base)))
        return Recording(folder, row.place, command, nist_source)
    unquoted = row.value[1:-1] if row.value[0] == row.value[-1] and row.value[0] in "\"'" else row.value
    names = (row.value, unquoted, unquoted.replace("\\", "/"))
    paths = [base / _with_home(name) for name in names for base in bases]
    return Recording(next(filter(_holds_audio, paths), paths[0]), row.place, None, nist_source)


def files_named_in(command: str, folder: Path) -> list[Path]:
    """The files among a command's arguments: when they change, so may its output."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        arguments = list(lexer)
    except ValueError:
        arguments = command.split()
    names = dict.fromkeys(name for argument in arguments for name in (argument, argument.partition("=")[2]))
    return [path for name in names if _is_file(path := folder / _with_home(name))]


def _with_home(name: str) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else Path(name)


def _holds_audio(path: Path) -> bool:
    return _is_file(path) or archive_entry(path) is not None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _segments(tables: dict[str, dict[str, Row]], folder: Path, problems: Problems) -> list[Segment]:
    listing = "segments" if "segments" in tables else "wav.scp"
    utterances, text, speakers = tables[listing], tables.get("text"), tables.get("utt2spk")
    if not utterances:
        problems.add("this lists no utterances; fill it, or remove the data directory", folder / listing)
    for key, row in (text or {}).items():
        if key not in utterances:
            problems.add(
                f"'{key}' has a transcript but no audio; add it to {listing}, or remove it", *row.place
            )
    segments = []
    for key, row in utterances.items():
        for name, table in (("text", text), ("utt2spk", speakers)):
            if table is not None and key not in table:
                problems.add(f"'{key}' has no line in {folder / name}; add one, or remove this", *row.place)
        with problems.catching():
            recording, start, end = (
                _span(row, tables["wav.scp"]) if listing == "segments" else (key, 0.0, None)
            )
            speaker = speakers[key].fields("speaker")[0] if speakers and key in speakers else recording
            words = tuple(split_fields(text[key].value)) if text and key in text else ()
            segments.append(Segment(key, recording, speaker, start, end, row.place, words))
    return segments


def _span(row: Row, recordings: dict[str, Row]) -> tuple[str, Seconds, Seconds | None]:
    recording, *times = row.fields("recording", "start", "end")
    if recording not in recordings:
        raise InputError(
            f"recording '{recording}' is not in wav.scp; add it, or remove this line", *row.place
        )
    start, end = (parse_seconds(time, row.place) for time in times)
    # Kaldi reads an end of -1 as the end of the recording.
    if start < 0 or (end < start and end != -1):
        raise InputError(f"a segment from {times[0]} to {times[1]} s; make 0 <= start < end", *row.place)
    return recording, start, None if end == -1 else end
