"""Importer for an IARPA Babel language pack."""

import logging
import re
from collections.abc import Container
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Literal

from kws.corpus.importing import ImportOptions, load_lexicon, locate
from kws.corpus.indus import find_partitions
from kws.corpus.reference_files import attach_references
from kws.corpus.sources import (
    DEV,
    TRAIN,
    UNTRANSCRIBED,
    Recording,
    Segment,
    SourceCorpus,
    SourceSet,
    is_hidden,
)
from kws.corpus.tokens import SILENCE, interpret
from kws.errors import InputError, Problems
from kws.formats.audio import AUDIO_SUFFIXES
from kws.formats.babel import read_transcript
from kws.formats.datadir import FileLine
from kws.formats.lexicon import read_babel_lexicon
from kws.formats.text import read_lines

CONVERSATIONAL = "conversational"
SCRIPTED = "scripted"
REFERENCE_MATERIALS = "reference_materials"
SET_FOLDERS = {TRAIN: "training", DEV: "dev", "eval": "eval"}
UNTRANSCRIBED_FOLDER = "untranscribed-training"
FILE_NAME = re.compile(
    r"BABEL_[^_]+_(?P<language>[^_]+)_(?P<speaker>[^_]+)_.*?(?P<side>inLine|outLine|scripted)?"
)

logger = logging.getLogger(__name__)


class BabelOptions(ImportOptions):
    condition: Literal["full", "limited"] = "full"
    """`limited` trains on the pack's sub-train files, with lexicon.sub-train.txt."""
    training_list: Path | None = None
    """A file that names the conversational recordings to train on, one a line."""
    scripted: bool = False
    """Whether to train on scripted/training as well."""
    romanized: bool | None = None
    """Whether the lexicon's second column is a romanisation; by default this is worked out."""
    training_words_only: bool = True
    """Keep only the lexicon's training words: a pack's lexicon has dev's too, which hides OOV keywords."""
    indus_db: Path | None = None
    """The folder of NIST's scoring files; by default, an IndusDB in the pack's folder or beside it."""


def read_babel_pack(root: Path, options: BabelOptions, workdir: Path, problems: Problems) -> SourceCorpus:
    pack = find_pack(root)
    if pack is None:
        raise InputError(f"there is no {CONVERSATIONAL}/ here; give the folder of one language pack", root)
    folders = {name: pack / CONVERSATIONAL / folder for name, folder in SET_FOLDERS.items()}
    available = [
        name
        for name, folder in folders.items()
        if any(folder.glob("*/*" if name == DEV else "audio/*")) or (name == TRAIN and options.training)
    ]
    only = None
    if options.condition == "limited" or options.training_list:
        listing = options.training_list and locate(options.training_list, root, workdir)
        with problems.catching():
            only = _limited_training_files(pack, listing, options.encoding)
    sets = {
        name: _read_pack_folder(folders[name], options.encoding, problems, only if name == TRAIN else None)
        for name in options.choose_sets(available)
    }
    if UNTRANSCRIBED in options.untranscribed:
        sets[UNTRANSCRIBED] = _read_untranscribed(pack, sets.get(TRAIN), problems)
    if options.scripted and TRAIN in sets:
        scripted = _read_pack_folder(pack / SCRIPTED / SET_FOLDERS[TRAIN], options.encoding, problems)
        if not scripted.transcribed:
            problems.add(
                "there are no transcripts; add them, or set corpus.scripted to false", scripted.folder
            )
        sets[TRAIN].recordings |= scripted.recordings
        sets[TRAIN].segments += scripted.segments
    language = _language(next(iter(sets.values())))
    indus_db = find_partitions(_indus_folders(root, pack, options, workdir))
    attach_references(sets, options, root, workdir, problems, indus_db, language)
    read = partial(
        read_babel_lexicon, encoding=options.encoding, romanized=options.romanized, as_written=True
    )
    paths = [locate(options.lexicon, root, workdir)] if options.lexicon else _lexicons(pack, options)
    lexicons = [entries for path in paths if (entries := load_lexicon(path, read, problems))]
    lexicon = list(dict.fromkeys(chain(*lexicons))) or None
    return SourceCorpus(language, sets, lexicon, options.training_words_only, paths)


def _indus_folders(root: Path, pack: Path, options: BabelOptions, workdir: Path) -> list[Path]:
    """Where NIST's files may lie. They ship apart from the pack, in IndusDB and the folders inside it."""
    if options.indus_db:
        loose, tops = [], [locate(options.indus_db, root, workdir)]
        if not tops[0].is_dir():
            raise InputError("no such folder; correct corpus.indus_db", tops[0])
    else:
        loose = [root, pack]
        beside = [*loose, *(folder.resolve().parent for folder in loose)]
        tops = [top for folder in beside for top in sorted(folder.glob("[Ii]ndus[Dd][Bb]*/"))]
    return [*loose, *(each for top in tops for each in (top, *sorted([*top.glob("*/"), *top.glob("*/*/")])))]


def _lexicons(pack: Path, options: BabelOptions) -> list[Path]:
    """Some packs have no lexicon at all, and get a graphemic one."""
    names = ["lexicon.sub-train.txt"] * (options.condition == "limited") + ["lexicon.txt"]
    conversational = [pack / CONVERSATIONAL / REFERENCE_MATERIALS / name for name in names]
    scripted = [pack / SCRIPTED / REFERENCE_MATERIALS / "lexicon.txt"] * options.scripted
    return [*[path for path in conversational if path.exists()][:1], *filter(Path.exists, scripted)]


def _language(source: SourceSet) -> str:
    match = FILE_NAME.fullmatch(min(source.recordings, default=""))
    return f"babel{match['language']}" if match else "unknown"


def find_pack(path: Path) -> Path | None:
    """The folder that holds conversational/: `path`, or the only such folder in it, as releases unpack."""
    if (path / CONVERSATIONAL).is_dir():
        return path
    if path.name == CONVERSATIONAL:
        return path.parent
    inner = [
        folder.parent for pattern in ("*", "data/*") for folder in path.glob(f"{pattern}/{CONVERSATIONAL}")
    ]
    return inner[0] if len(inner) == 1 else None


def _limited_training_files(pack: Path, listing: Path | None, encoding: str | None) -> dict[str, FileLine]:
    """The recordings of the limited condition, from a list of names or from the pack's sub-train folder."""
    folder = pack / CONVERSATIONAL / "sub-train"
    lists = [*pack.glob("*sub-train*"), *(pack / CONVERSATIONAL).glob("*sub-train*")]
    lists += (pack / CONVERSATIONAL / REFERENCE_MATERIALS).glob("sub-train*")
    listing = listing or next((path for path in sorted(lists) if path.is_file()), None)
    if listing:
        if not (lines := read_lines(listing, encoding)):
            raise InputError("the list is empty; name the recordings to train on, one a line", listing)
        return {_recording_id(line.replace("\\", "/")): FileLine(listing, number) for number, line in lines}
    files = [path for path in sorted(folder.glob("*/*")) if not is_hidden(path)]
    if not files:
        raise InputError(
            "the limited condition needs sub-train; list its files in corpus.training_list", pack
        )
    return {_recording_id(path.name): FileLine(path) for path in files}


def _read_pack_folder(
    folder: Path, encoding: str | None, problems: Problems, only: dict[str, FileLine] | None = None
) -> SourceSet:
    """Pair audio/ with transcription/ by name. `only` names the recordings to keep."""
    audio = _files_by_id(folder / "audio", AUDIO_SUFFIXES, problems)
    transcripts = _files_by_id(folder / "transcription", (".txt",), problems)
    if only is not None:
        for key in only.keys() - transcripts.keys():
            problems.add(f"'{key}' has no transcript in {folder}; correct or remove the name", *only[key])
        audio = {key: path for key, path in audio.items() if key in only}
        transcripts = {key: path for key, path in transcripts.items() if key in only}
    source = SourceSet(
        folder, transcribed=bool(transcripts), segmented=bool(transcripts), source_type="splitcts"
    )
    if not audio:
        problems.add("there is no .sph or .wav file here; restore the pack's audio", folder / "audio")
    for key in sorted(transcripts.keys() - audio.keys()):
        problems.add(
            f"a transcript without audio; add audio/{key}.sph or .wav, or remove it", transcripts[key]
        )
    for key, path in audio.items():
        if source.transcribed and key not in transcripts:
            logger.warning("%s has no transcript, unlike others of its set, and is left out", path)
            continue
        source.recordings[key] = Recording(path, FileLine(path))
        if not source.transcribed:
            source.segments.append(Segment(key, key, _speaker(key), 0.0, None, FileLine(path)))
            continue
        with problems.catching():
            source.segments += _spoken_segments(key, transcripts[key], encoding)
    return source


def _read_untranscribed(pack: Path, training: SourceSet | None, problems: Problems) -> SourceSet:
    """All the conversational training audio whose transcripts are not trained on."""
    folders = [pack / CONVERSATIONAL / name for name in (UNTRANSCRIBED_FOLDER, SET_FOLDERS[TRAIN])]
    source = SourceSet(folders[0], segmented=False, source_type="splitcts")
    for folder in folders:
        for key, path in _files_by_id(folder / "audio", AUDIO_SUFFIXES, problems).items():
            if key not in source.recordings and not (training and key in training.recordings):
                source.recordings[key] = Recording(path, FileLine(path))
                source.segments.append(Segment(key, key, _speaker(key), 0.0, None, FileLine(path)))
    if not source.recordings:
        problems.add(
            "there is no untranscribed audio; restore it, or remove `untranscribed`", folders[0] / "audio"
        )
    return source


def _spoken_segments(recording: str, transcript: Path, encoding: str | None) -> list[Segment]:
    """Half of a call's side is silence, which would only slow training and decoding."""
    speaker, segments = _speaker(recording), []
    if not (turns := read_transcript(transcript, encoding)):
        # As an empty segment, it is counted and listed with the other blemishes.
        return [Segment(recording, recording, speaker, 0.0, 0.0, FileLine(transcript))]
    for start, end, words, line in turns:
        if any(token != SILENCE for token, _ in interpret(words, ())):
            # An empty turn starts when the next one does.
            key = f"{recording}_{round(start * 1000):07d}" + f"_line{line}" * (start == end)
            segments.append(Segment(key, recording, speaker, start, end, FileLine(transcript, line), words))
    return segments


def _speaker(recording: str) -> str:
    """The two sides of a call carry one number, but are two people."""
    match = FILE_NAME.fullmatch(recording)
    return f"{match['speaker']}_{match['side']}" if match and match["side"] else recording


def _recording_id(name: str) -> str:
    path = Path(name)
    stem = path.stem if path.suffix.lower() in (*AUDIO_SUFFIXES, ".txt") else path.name
    return re.sub(r"\s", "_", stem)


def _files_by_id(folder: Path, suffixes: Container[str], problems: Problems) -> dict[str, Path]:
    files: dict[str, Path] = {}
    passed_over = []
    for path in sorted(folder.glob("*")):
        if is_hidden(path):
            continue
        if path.suffix.lower() not in suffixes:
            passed_over.append(path.name)
        elif (first := files.setdefault(_recording_id(path.name), path)) != path:
            problems.add(f"duplicate id: {first.name} names the same recording; remove one", path)
    if passed_over:
        logger.warning("%s: passed over, as not of the kinds read there: %s", folder, ", ".join(passed_over))
    return files
