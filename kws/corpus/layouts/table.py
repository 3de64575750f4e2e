"""Importer for tables of paths and sentences, as of Common Voice, Hugging Face and NeMo."""

from collections.abc import Mapping
from pathlib import Path

from kws.corpus.layouts.folder import Folder
from kws.corpus.layouts.gathering import Gathering, Said, set_of_cell
from kws.corpus.layouts.options import TableOptions, is_chosen
from kws.corpus.set_names import set_named
from kws.corpus.sources import TRAIN, Recording, SourceCorpus
from kws.errors import InputError, Problems
from kws.formats.audio import AUDIO_SUFFIXES
from kws.formats.datadir import FileLine
from kws.formats.tables import WORKBOOK_SUFFIXES
from kws.formats.transcript_tables import TranscriptRow, read_transcript_table

SUFFIXES = (".csv", ".tsv", ".jsonl", ".json", ".txt", *WORKBOOK_SUFFIXES)
# Common Voice's: all its good clips, of which train, dev and test are parts; and tables that are not used.
VALIDATED = "validated.tsv"
UNUSED = (
    "invalidated",
    "other",
    "reported",
    "clip_durations",
    "validated_sentences",
    "unvalidated_sentences",
)

Tables = dict[Path, list[TranscriptRow]]


def find_tables(folder: Folder, options: TableOptions, problems: Problems) -> Tables:
    """The tables that pair audio with text. Those that cannot be read go to `problems`."""
    paths = [path for path in folder.with_suffix(SUFFIXES) if is_chosen(path, options.transcripts)]
    if options.transcripts is None:
        paths = [path for path in paths if path.stem not in UNUSED and not folder.has_audio(path.stem)]
    tables: Tables = {}
    faults: dict[Path, InputError] = {}
    for path in sorted(paths, key=lambda path: (path.name == VALIDATED, path)):
        if path.name == VALIDATED and path.with_name("train.tsv") in tables:
            continue
        try:
            if rows := read_transcript_table(path, folder.has_audio, options.columns, options.encoding):
                tables[path] = rows
        except InputError as error:
            faults[path] = error
    for path, fault in faults.items():
        # Beside tables that can be read, another file is likely to be about something else.
        is_expected = path.stem in ("metadata", "validated") or set_named(path.stem, anywhere=True)
        if path.suffix != ".txt" and (is_expected or not tables):
            problems.add(str(fault))
    return tables


def read_table_corpus(
    folder: Folder, tables: Tables, options: TableOptions, problems: Problems
) -> SourceCorpus:
    if not tables:
        problems.raise_if_any()
        raise InputError("found no table with a column of audio files and one of sentences", folder.root)
    gathering = Gathering(folder, options, problems)
    missing = {}
    for path, rows in tables.items():
        of_table = set_named(path.stem, anywhere=True) if options.transcripts is None else None
        for row in rows:
            with problems.catching():
                if audio := _audio_of(row, folder):
                    name = set_of_cell(row.set) or of_table or folder.set_of(path)
                    recording = Recording(audio, FileLine(audio))
                    said = Said(recording, row.place, row.text, row.start, row.end, row.speaker, name)
                    gathering.said.append(said)
                else:
                    missing[row.audio] = row.place
    used = {each.recording.path for each in gathering.said}
    gathering.lack_audio(list(missing.items()), len(missing) + len(used))
    _settle_sets(gathering)
    searched = {None, TRAIN, *(each.set for each in gathering.said), *map(folder.set_of, used)}
    gathering.add_untranscribed(
        path for path in folder.other_audio(used) if folder.set_of(path) not in searched
    )
    return gathering.corpus(_describe(tables, folder))


def _audio_of(row: TranscriptRow, folder: Folder) -> Path | None:
    """At its path from the table's folder or the corpus's; or else wherever the corpus has that name."""
    name = row.audio.replace("\\", "/")
    if Path(name).suffix.lower() in AUDIO_SUFFIXES:
        for base in (row.place.path.parent, folder.root):
            if len(name) < 1000 and "\0" not in name and (base / name).is_file():
                return base / name
    return folder.audio_named(name, row.place.path)


def _settle_sets(gathering: Gathering) -> None:
    """A table of everything, such as Common Voice's validated.tsv, must not train on the other sets."""
    folder, said = gathering.folder, gathering.said
    placed = [each for each in said if each.set]
    taken = {(each.recording.path, each.start) for each in placed}
    speakers = {each.speaker for each in placed if each.set != TRAIN} - {""}
    gathering.said = placed + [
        each._replace(set=folder.set_of(each.recording.path))
        for each in said
        if not each.set and (each.recording.path, each.start) not in taken
        if not (each.place.path.name == VALIDATED and each.speaker in speakers)
    ]
    # A clip with no text in a set where none has any is to be searched.
    with_text = {each.set for each in gathering.said if each.text}
    gathering.said = [each if each.set in with_text else each._replace(text=None) for each in gathering.said]


def _describe(tables: Mapping[Path, object], folder: Folder) -> str:
    names = [folder.relative(path) for path in tables]
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
