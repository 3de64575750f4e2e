"""Training on other sets than `train`: the option that names them, and the jobs that pool several."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from kws.corpus.prepare import ECF
from kws.corpus.sources import DEV, TRAIN
from kws.errors import InputError
from kws.features.table import FeatureTable, join_feature_tables
from kws.formats.datadir import read_prepared_table, write_table
from kws.kinds.prepared_corpus import PreparedCorpus
from kws.options import NAMES_NO_JOB, suggest

# It joins the names of pooled sets. A set is named after a folder, so none has a slash.
POOL_SEPARATOR = " / "
# It joins a set's name to that of the search whose decoding stands for its transcripts.
DECODED_BY = ", as decoded by "
# Inside the folder of `pool_text`.
TEXT = "text"
_TABLES_BY_RECORDING = ("wav.scp", "reco2channel", "reco2dur", "reco2file_and_channel")


def _as_list(value: Any) -> Any:
    if value in ([], ()):
        raise ValueError("name at least one set, or remove this key")
    return [value] if isinstance(value, str) else value


# The sets' digests name a job, and their names need not.
SetNames = Annotated[tuple[str, ...] | None, BeforeValidator(_as_list), NAMES_NO_JOB]


def pool_of(sets: Iterable[str]) -> str:
    """The name by which the planner knows these sets, taken as one."""
    return POOL_SEPARATOR.join(sorted(set(sets)))


def sets_in(pool: str) -> tuple[str, ...]:
    return tuple(pool.split(POOL_SEPARATOR))


def decoded_set(name: str, search: str) -> str:
    return f"{name}{DECODED_BY}{search}"


def without_decoded_sets(
    corpus: PreparedCorpus, sets_by_stage: Mapping[str, Iterable[str]]
) -> PreparedCorpus:
    """The corpus in which the sets that are decoded for training are not searched."""
    choices = [name for name in corpus.digests if "/" not in name and f"{name}/{ECF}" in corpus.digests]
    decoded = set()
    for stage, sets in sets_by_stage.items():
        for name in sets:
            if name in (TRAIN, DEV):
                raise InputError(f"{stage}.untranscribed.sets: '{name}' has another use; name other sets")
            if name not in choices:
                hint = suggest(name, [each for each in choices if each != DEV])
                raise InputError(f"{stage}.untranscribed.sets: the corpus has no set '{name}'; {hint}")
            decoded.add(name)
    return replace(corpus, searched_sets=tuple(name for name in corpus.searched_sets if name not in decoded))


def without_training_sets(
    corpus: PreparedCorpus, sets_by_stage: Mapping[str, Iterable[str]]
) -> PreparedCorpus:
    """The corpus in which no set that a stage trains on is searched, since its figures would flatter."""
    trained_on = set()
    for stage, sets in sets_by_stage.items():
        for name in sets:
            if name == DEV:
                raise InputError(f"{stage}.train_on: systems are tuned on '{DEV}'; train on other sets")
            if name in corpus.searched_sets and corpus.text(name) is None:
                raise InputError(f"{stage}.train_on: '{name}' has no transcripts; add them, or leave it out")
            if corpus.text(name) is None:
                choices = [
                    each for each in (TRAIN, *corpus.searched_sets) if each != DEV and corpus.text(each)
                ]
                raise InputError(
                    f"{stage}.train_on: the corpus has no set '{name}'; {suggest(name, choices)}"
                )
            trained_on.add(name)
    return replace(
        corpus, searched_sets=tuple(name for name in corpus.searched_sets if name not in trained_on)
    )


def pool_features(out: Path, parts: list[Path]) -> None:
    _by_utterance(FeatureTable(part).speaker_of for part in parts)
    join_feature_tables(out, parts)


def pool_text(out: Path, parts: list[Path]) -> None:
    write_table(out / TEXT, _by_utterance(map(read_prepared_table, parts)))


def pool_speech(out: Path, parts: list[Path]) -> None:
    """One data directory. It lies as deep in the work directory as its parts, so `wav.scp` stays right."""
    for file in ("segments", "utt2spk"):
        write_table(out / file, _by_utterance(read_prepared_table(part / file) for part in parts))
    for file in _TABLES_BY_RECORDING:
        rows: dict[str, list[str]] = {}
        for part in parts:
            for recording, fields in read_prepared_table(part / file).items():
                if rows.setdefault(recording, fields) != fields:
                    raise InputError(
                        f"train_on: two sets give the id '{recording}' to other audio; rename one"
                    )
        write_table(out / file, rows)


def _by_utterance(tables: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The rows of all the tables, which must share no utterance."""
    rows: dict[str, Any] = {}
    for table in tables:
        if shared := rows.keys() & table.keys():
            raise InputError(f"train_on: two sets have the utterance '{min(shared)}'; rename or remove one")
        rows |= table
    return rows
