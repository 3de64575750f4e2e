"""Print what a system loses when a set's speakers share a recording.

    python scripts/tables/speakers.py CORPUS --config PRESET --workdir DIR [--arrangements files joined ...]

It first runs what is missing of the preset.
The set's audio is rearranged into new files, which `kws index` is given without segments or speakers. The
hits are moved back to where their audio came from, so every arrangement is scored against one reference.
The arrangement `run` takes the run's own hits, for which the corpus gave segments and speakers; compare it
with an `--exhaustive` index.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile

from kws import SpeechIndex, index_audio
from kws.corpus.dataset import Utterance, iter_samples, nist_sources, read_utterances
from kws.experiment.systems import HITS, plan_system
from kws.experiment.trained import choose_system, path_of
from kws.formats.audio import FULL_SCALE
from kws.formats.datadir import read_prepared_table
from kws.formats.ecf import read_ecf
from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import read_kwlist
from kws.formats.rttm import NOT_APPLICABLE, RttmRow, read_rttm, write_rttm
from kws.kinds.planner import Planner
from kws.scoring.bootstrap import paired_bootstrap
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, score
from kws.units import Floats, Seconds
from scripts.presets import TEST, corpora_parser, run_preset
from scripts.tables.formatting import print_markdown, with_interval

RATE = 16000
TALKERS = 3
RUN = "run"
# Of the silence around an utterance's words, what a conversation keeps.
MARGIN: Seconds = 0.15

# The new files, each as the stretches of the set's recordings that follow each other in it.
Arrangement = list[list[Utterance]]


class Material(NamedTuple):
    recordings: list[Utterance]
    """Each whole."""
    utterances: list[list[Utterance]]
    """Of each recording, without most of their silence."""


def conversations(material: Material) -> Arrangement:
    """A few recordings' utterances take turns."""
    groups = (material.utterances[first:][:TALKERS] for first in range(0, len(material.utterances), TALKERS))
    return [[turn for turns in zip_longest(*group) for turn in turns if turn] for group in groups]


ARRANGEMENTS: dict[str, Callable[[Material], Arrangement]] = {
    "files": lambda material: [[recording] for recording in material.recordings],
    "joined": lambda material: [material.recordings],
    "conversation": conversations,
}
# After an arrangement's name: the speaker that an RTTM of turns gives each stretch.
TURNS: dict[str, Callable[[Utterance], str]] = {
    "given": lambda stretch: stretch.speaker,
    "one": lambda stretch: "all",
}


def read_material(speech: Path, words: Sequence[RttmRow], count: int | None) -> Material:
    durations, places = read_prepared_table(speech / "reco2dur"), nist_sources(speech)
    material, utterances = Material([], []), read_utterances(speech)
    for key in sorted({each.recording for each in utterances})[:count]:
        own = [each for each in utterances if each.recording == key]
        said = [row for row in words if (row.file, row.channel) == places[key]]
        material.recordings.append(Utterance(key, key, own[0].speaker, 0.0, float(durations[key][0])))
        material.utterances.append([trimmed for each in own for trimmed in _trimmed(each, said)])
    return material


def _trimmed(utterance: Utterance, words: Sequence[RttmRow]) -> Iterator[Utterance]:
    if inside := [row for row in words if utterance.start <= row.start + row.duration / 2 < utterance.end]:
        start, end = min(row.start for row in inside), max(row.start + row.duration for row in inside)
        yield utterance._replace(
            start=max(start - MARGIN, utterance.start), end=min(end + MARGIN, utterance.end)
        )


def write_audio(path: Path, speech: Path, stretches: Sequence[Utterance]) -> Floats:
    """Returns the times at which the stretches meet, with the file's start and end."""
    samples = dict(iter_samples(speech, RATE, sorted(stretches, key=lambda stretch: stretch.recording)))
    soundfile.write(path, np.concatenate([samples[each] for each in stretches]) / FULL_SCALE, RATE, "FLOAT")
    return np.cumsum([0, *(len(samples[each]) for each in stretches)]) / RATE


def moved_back(
    hits: Hits, files: Arrangement, edges: Sequence[Floats], places: dict[str, FileChannel]
) -> Hits:
    """A hit belongs to the stretch that holds its middle, and is cut to it."""
    numbers = {key: number for number, key in enumerate(places)}
    recording, start, duration = hits.recording.copy(), hits.start.copy(), hits.duration.copy()
    for number, (name, _) in enumerate(hits.recordings):
        rows, stretches, times = hits.recording == number, files[int(name)], edges[int(name)]
        first, last = hits.start[rows], hits.start[rows] + hits.duration[rows]
        within = np.searchsorted(times[1:-1], (first + last) / 2)
        first, last = (np.clip(each, times[within], times[within + 1] - 1e-3) for each in (first, last))
        recording[rows] = np.array([numbers[each.recording] for each in stretches])[within]
        start[rows] = first - times[within] + np.array([each.start for each in stretches])[within]
        duration[rows] = last - first
    return replace(
        hits, recordings=tuple(places.values()), recording=recording, start=start, duration=duration
    )


def search_arrangement(
    name: str, material: Material, speech: Path, reference: Reference, arguments: argparse.Namespace
) -> Hits:
    layout, _, turns = name.partition(":")
    files, source = ARRANGEMENTS[layout](material), arguments.source or arguments.workdir
    with TemporaryDirectory(dir=arguments.workdir) as scratch:
        audio, rttm, index = (Path(scratch, each) for each in ("audio", "turns.rttm", "index"))
        audio.mkdir()
        edges = [write_audio(audio / f"{number}.wav", speech, file) for number, file in enumerate(files)]
        if turns:
            rows = (
                RttmRow(
                    str(number),
                    1,
                    start,
                    length,
                    NOT_APPLICABLE,
                    NOT_APPLICABLE,
                    TURNS[turns](each),
                    "SPEAKER",
                )
                for number, (file, times) in enumerate(zip(files, edges, strict=True))
                for each, start, length in zip(file, times[:-1], np.diff(times), strict=True)
            )
            write_rttm(rttm, rows)
        index_audio(
            index,
            audio,
            workdir=None if source.is_file() else source,
            model_file=source if source.is_file() else None,
            system=arguments.system,
            turns=rttm if turns else None,
            cores=arguments.cores,
            exhaustive=arguments.exhaustive,
        )
        hits = SpeechIndex(index).search_list(reference.kwlist)
    return moved_back(hits, files, edges, nist_sources(speech))


def parse_arguments() -> argparse.Namespace:
    names = [RUN, *ARRANGEMENTS, *(f"{layout}:{turns}" for layout in ARRANGEMENTS for turns in TURNS)]
    parser = corpora_parser(__doc__)
    parser.add_argument("--config", default="gmm", help="a preset or a file (default: %(default)s)")
    parser.add_argument("--from", dest="source", type=Path, help="another work directory, or a model file")
    parser.add_argument("--system", help="by default, final")
    parser.add_argument("--on", default=TEST, metavar="SET", help="with a speaker to a recording")
    parser.add_argument("--recordings", type=int, help="take only the first so many")
    parser.add_argument(
        "--arrangements",
        nargs="+",
        choices=names,
        default=["files", "joined"],
        metavar="NAME",
        help=f"each is compared with the first: {', '.join(names)}",
    )
    parser.add_argument("--cores", type=int)
    parser.add_argument("--exhaustive", action="store_true")
    return parser.parse_args()


def print_table(planner: Planner, arguments: argparse.Namespace) -> None:
    name = arguments.on
    if name not in planner.corpus.searched_sets or not (rttm := planner.reference(name)):
        raise SystemExit(f"The corpus has no set '{name}' with a reference; choose another with --on.")
    speech, rows = path_of(planner, planner.corpus.speech(name)), read_rttm(path_of(planner, rttm))
    material = read_material(speech, [row for row in rows if row.type == "LEXEME"], arguments.recordings)
    places, ecf = nist_sources(speech), read_ecf(path_of(planner, planner.corpus.ecf(name)))
    taken = {places[each.recording] for each in material.recordings}
    ecf = replace(ecf, excerpts=tuple(each for each in ecf.excerpts if (each.file, each.channel) in taken))
    kwlist = read_kwlist(path_of(planner, planner.corpus.kwlist(name)))
    reference, table = Reference.build(ecf, rows, kwlist, planner.corpus.prefilters), []
    first: Scores | None = None
    for arrangement in arguments.arrangements:
        if arrangement == RUN:
            system = plan_system(planner, choose_system(planner.experiment, arguments.system))
            hits = Hits.load(path_of(planner, system) / name / HITS)
        else:
            hits = search_arrangement(arrangement, material, speech, reference, arguments)
        scores = score(hits, reference)
        gain = paired_bootstrap(scores, first) if first else None
        first = first or scores
        difference = with_interval(gain.difference, gain.low, gain.high, "+.3f") if gain else ""
        summary = scores.summary()
        table.append([arrangement, f"{summary.atwv:.3f}", difference, f"{summary.otwv:.3f}"])
    print_markdown(("Arrangement", "ATWV", "Difference (95% interval)", "OTWV"), table)


def main() -> None:
    arguments = parse_arguments()
    for corpus in arguments.corpora:
        print_table(run_preset(arguments.config, corpus, arguments.workdir, arguments.changes), arguments)


if __name__ == "__main__":
    main()
