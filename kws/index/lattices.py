"""Adding other systems' lattices to an index."""

import logging
import math
import re
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from kws.arguments import File, public
from kws.corpus.tokens import is_word
from kws.errors import InputError
from kws.formats.kaldi_lattice import read_symbols
from kws.formats.lattice_files import read_word_graphs
from kws.formats.lexicon import Entry, read_kaldi_lexicon, write_prepared_lexicon
from kws.formats.spelling import Spelling
from kws.formats.word_graph import WordGraph
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.kst import Kst
from kws.index.catalogue import IndexWriter, Recording, checked, writing
from kws.index.files import find_files
from kws.index.lattice_spelling import SPELLING, CaseRule, choose_spelling, letter_names, sample_words
from kws.index.parts import join_parts
from kws.index.searches import stored_searches
from kws.index.segments import locate, read_segments
from kws.index.transcripts import read_digests, save_digests
from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.proxies import ProxySearch
from kws.lang.dictionary import EPSILON
from kws.lattice.exchange import Vocabulary, from_word_graph
from kws.lattice.lattice import Lattice, LatticeSet, Weights
from kws.lattice.timed_words import Transcript, best_words
from kws.options import to_plain
from kws.progress import track
from kws.search.index import INDEX_FORMAT, build_index
from kws.search.places import Place
from kws.system.stored import StoredSearch, StoredSystem
from kws.units import Seconds

LATTICE_NAME = re.compile(r"(lat(\.\d+)?(\.txt)?|.*\.(lat|slf|htk)(\.txt)?)(\.gz)?", re.IGNORECASE)
ARCS_IN_A_BATCH = 3_000_000
# With no dev set to say, a short index is scored as if it held this much audio.
MIN_SECONDS: Seconds = 1800.0
_SEARCH = "lattices"
# What lies beside lattices, and is no lattice.
_COMPANIONS = ("words.txt", "segments", "reco2file_and_channel", "frame_shift")

logger = logging.getLogger(__name__)


@dataclass
class _Batch:
    lattices: dict[str, Lattice] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    recordings: list[Recording] = field(default_factory=list)
    arc_count: int = 0


@public
def index_lattices(
    index: File,
    lattices: File | Iterable[File],
    *,
    words: File | None = None,
    segments: File | None = None,
    lexicon: File | None = None,
    acoustic_scale: float | None = None,
    lm_scale: float = 1.0,
    frame_shift: Seconds = 0.01,
    silences: str | Collection[str] = (),
    encoding: str | None = None,
    case: CaseRule = "auto",
    punctuation_letters: str | None = None,
) -> int:
    """Add files of word-aligned Kaldi text lattices or HTK SLF, or folders of them, to the index.

    `words` and `segments` are sought beside the first file unless given. A `lexicon` lets unknown words be
    found. Returns the number of lattices added: those that the index holds already are skipped.
    """
    if not all(0 < scale < math.inf for scale in (lm_scale, 1 if acoustic_scale is None else acoustic_scale)):
        raise InputError("the acoustic scale and the LM scale must be above 0")
    if not 0.001 <= frame_shift <= 1:
        raise InputError(f"the frame shift is in seconds, from 0.001 to 1, not {frame_shift:g}")
    paths = _find_lattices(lattices, [index, words, segments, lexicon])
    words, segments = _beside(paths[0], "words.txt", words), _beside(paths[0], "segments", segments)
    symbols = read_symbols(words, encoding) if words else None
    spans = read_segments(segments, encoding) if segments else None
    written = read_kaldi_lexicon(Path(lexicon), encoding, as_written=True) if lexicon else []
    graphs = (graph for path in paths for graph in read_word_graphs(path, symbols, frame_shift, encoding))
    sample = set(symbols.values()) if symbols else sample_words(graphs)
    origin: dict[str, Any] = {
        "acoustic_scale": acoustic_scale,
        "lm_scale": lm_scale,
        "frame_shift": frame_shift,
        "silences": [silences] if isinstance(silences, str) else sorted(silences),
    }

    with writing(Path(index)) as writer:
        if (begun := writer.catalogue.system) and begun.indexes_audio:
            raise InputError("this index holds audio that kws decoded; choose another with --index", index)
        letters = letter_names(sample if symbols else ())
        listed = {*letters, *(entry.word for entry in written)}
        spelling = choose_spelling(sample, listed, case, punctuation_letters, begun, writer.index)
        known, digests = _indexed_so_far(writer, origin)
        known = list(dict.fromkeys([*known, *map(spelling.fold, letters)]))
        if written or not begun:
            _store_system(
                writer, origin | {SPELLING: asdict(spelling)}, _respelt(written, spelling, set(known))
            )
        vocabulary = Vocabulary(known, origin["silences"], spelling)
        for word in symbols.values() if symbols else ():
            vocabulary.id_of(word)
        batch, added, empty, repeated, unscaled = _Batch(), 0, [], 0, []
        for path, graph in _graphs(paths, symbols, frame_shift, encoding):
            name, digest = graph.utterance, graph.digest()
            if not graph.links:
                empty.append(name)
            elif name not in digests:
                digests[name] = batch.digests[name] = digest
                batch.places[name], end = locate(graph, spans, frame_shift, path)
                file, channel, _ = batch.places[name]
                batch.recordings.append(
                    Recording(id=file, channel=channel, file=file, duration=end, source=str(path))
                )
                batch.lattices[name] = lattice = from_word_graph(graph, vocabulary, frame_shift)
                lattice.arcs["acoustic_cost"] *= acoustic_scale or graph.acoustic_scale
                lattice.arcs["graph_cost"] *= lm_scale
                if acoustic_scale is None and not graph.scale_is_stated:
                    unscaled.append((path, graph.acoustic_scale))
                batch.arc_count, added = batch.arc_count + len(lattice.arcs), added + 1
            elif digests[name] == digest:
                repeated += 1
            else:
                raise InputError(
                    f"there is another lattice of '{name}' already; give this one another id", path
                )
            if batch.arc_count >= ARCS_IN_A_BATCH:
                _store(writer, batch, vocabulary, frame_shift)
                batch = _Batch()
        _report(empty, repeated, added, paths[0])
        _warn_of_scale(unscaled)
        if batch.lattices:
            _store(writer, batch, vocabulary, frame_shift)
        join_parts(writer, stored_searches(writer.index, writer.catalogue))
    return added


def _find_lattices(given: File | Iterable[File], other_files: Iterable[File | None]) -> list[Path]:
    places = [Path(path) for path in ([given] if isinstance(given, str | PathLike) else given)]
    known = [
        *map(Path, filter(None, other_files)),
        *(place / name for place in places for name in _COMPANIONS),
    ]
    return list(find_files(places, lambda path: bool(LATTICE_NAME.fullmatch(path.name)), "lattices", known))


def _beside(lattices: Path, name: str, given: File | None) -> Path | None:
    if given is None and (found := lattices.with_name(name)).is_file():
        logger.info("using %s", found)
        return found
    return None if given is None else Path(given)


def _indexed_so_far(writer: IndexWriter, origin: dict[str, Any]) -> tuple[list[str], dict[str, str]]:
    """The index's words, and the digests of its lattices. It must have been made with the same options."""
    catalogue = writer.catalogue
    for option, value in catalogue.system.origin.items() if catalogue.system else ():
        if origin.get(option, value) != value:
            raise InputError(
                f"this index was made with {option} {value}; give the same, or start another", writer.index
            )
    digests: dict[str, str] = {}
    for name in {name for recording in catalogue.recordings for name in recording.transcripts}:
        digests |= read_digests(checked(writer.index, name))
    if parts := catalogue.parts.get(_SEARCH):
        return INDEX_FORMAT.read(checked(writer.index, parts[-1]), mmap=True)[1]["words"], digests
    return [EPSILON], digests


def _respelt(lexicon: list[Entry], spelling: Spelling, known: Container[str]) -> list[Entry]:
    """The entries under the words that the index has, or will have, for them."""
    respelt = (entry._replace(word=spelling.word(entry.word, known)) for entry in spelling.lexicon(lexicon))
    return list(dict.fromkeys(entry for entry in respelt if entry.word and is_word(entry.word)))


def _store_system(writer: IndexWriter, origin: dict[str, Any], lexicon: list[Entry]) -> None:
    resources = {"lexicon": "lexicon.tsv"} if lexicon else {}
    with writer.new_folder("system") as folder:
        if lexicon:
            write_prepared_lexicon(folder / resources["lexicon"], lexicon)
    kind, kst = (ProxySearch if lexicon else LatticeSearch).model_validate({"model": "elsewhere"}), Kst()
    unfitted = FittedNormalizer(kst, {"count_scale": 1.0, "count_offset": 0.0}, kst.natural_threshold)
    writer.catalogue.system = StoredSystem(
        name=_SEARCH,
        folder=folder.name,
        searches={_SEARCH: StoredSearch(options=to_plain(kind), index=_SEARCH, resources=resources)},
        fitted={_SEARCH: unfitted.to_json()},
        least_seconds=MIN_SECONDS,
        origin=origin,
    )
    if writer.catalogue.recordings:
        writer.commit()


def _graphs(
    paths: list[Path], symbols: Mapping[int, str] | None, frame_shift: Seconds, encoding: str | None
) -> Iterator[tuple[Path, WordGraph]]:
    for path in track(paths, "files of lattices", len(paths)):
        for graph in read_word_graphs(path, symbols, frame_shift, encoding):
            yield path, graph


def _store(writer: IndexWriter, batch: _Batch, vocabulary: Vocabulary, frame_shift: Seconds) -> None:
    # The scales are in the costs already, since each SLF file may state another.
    lattices = LatticeSet(vocabulary.words, batch.lattices, frame_shift, Weights(lm_weight=1.0))
    owners = {name: (file, channel) for name, (file, channel, _) in batch.places.items()}
    with writer.new_folder("part", set(owners.values())) as part:
        build_index(lattices, batch.places, lattices.weights).save(part)
    with writer.new_folder("words") as transcript:
        Transcript.save(transcript, best_words(lattices, batch.places, lattices.weights))
        save_digests(transcript, batch.digests, owners)
    writer.catalogue.parts.setdefault(_SEARCH, []).append(part.name)
    by_length = sorted(batch.recordings, key=lambda recording: recording.duration)
    longest = {recording.place: recording for recording in by_length}
    writer.add_recordings(
        longest[key].model_copy(update={"transcripts": [transcript.name]}) for key in sorted(longest)
    )
    writer.commit()
    logger.info("indexed %d lattices", len(batch.lattices))


def _warn_of_scale(unscaled: list[tuple[Path, float]]) -> None:
    if unscaled:
        logger.warning(
            "%s has no lmscale (%d in all), so acoustic costs are scaled by %g, as Kaldi's are; "
            "give --acoustic-scale to choose, or 1 if they are scaled already",
            *(unscaled[0][0], len(unscaled), unscaled[0][1]),
        )


def _report(empty: list[str], repeated: int, added: int, path: Path) -> None:
    if not added + repeated:
        raise InputError("no lattice here has a path; check how they were written", path)
    if empty:
        logger.warning("%d lattices have no path, and are left out: %s", len(empty), " ".join(empty))
    if repeated:
        logger.info("%d lattices are in the index already", repeated)
