"""Print the accuracy and the speed of search by spoken example, as Markdown.

    python scripts/tables/examples.py CORPUS [CORPUS ...] --workdir DIR

The keywords are the set's single words that `train` has too. Their examples are drawn from `train`, and cut
at the times of a forced alignment. The set's recordings are indexed whole, with `--language none`.
The baseline is the same DTW on MFCCs, which is given the corpus's segments and speakers.
"""

import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from kws import Example, SpeechIndex, index_audio
from kws.corpus.dataset import nist_sources, read_clip, read_utterances
from kws.corpus.sources import TRAIN
from kws.experiment.systems import HITS, plan_system
from kws.features.table import FeatureTable
from kws.features.transforms import add_deltas
from kws.formats.audio import FULL_SCALE
from kws.formats.datadir import read_prepared_table
from kws.formats.hits import Hits
from kws.formats.rttm import RttmRow, read_rttm
from kws.kinds.planner import Planner
from kws.logistic import fit_logistic
from kws.pretrained.options import SAMPLE_RATE
from kws.report.findings import FINAL
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.search.examples.spotter import merge_examples
from kws.search.examples.warping import path_sums, peaks
from kws.search.examples.whitening import unit_length
from kws.units import Floats
from kws.workflow.local import missing_jobs, run_jobs
from scripts.benchmarks.repeated_index import link_copies
from scripts.presets import TEST, corpora_parser, located, plan_preset, reference_of, run_preset
from scripts.tables.formatting import print_markdown

COUNTS = (1, 5)
HOURS = 10
# The baseline takes every second frame.
MFCC_SHIFT = 0.02

# The examples of each keyword, by its id.
Examples = dict[str, list[RttmRow]]


def draw_examples(words: Sequence[RttmRow], reference: Reference, most: int | None) -> Examples:
    """As many as `train` has, up to the largest count."""
    said, draw = defaultdict(list), random.Random(0)
    for row in words:
        if row.type == "LEXEME" and row.duration >= 0.12:
            said[row.token].append(row)
    examples = {
        keyword.kwid: draw.sample(rows, min(len(rows), max(COUNTS)))
        for keyword, targets in zip(reference.kwlist.keywords, reference.targets, strict=True)
        if targets and len(keyword.words) == 1 and (rows := said.get(keyword.words[0]))
    }
    return dict(list(examples.items())[:most])


def mean_average_precision(hits: Hits, reference: Reference, examples: Examples) -> str:
    alignment, precisions = (
        align(hits.renumbered(reference.kwlist.kwids, reference.ecf.recordings), reference),
        [],
    )
    for kwid, rows, targets in zip(
        reference.kwlist.kwids, alignment.hits.posting_lists(), reference.targets, strict=True
    ):
        if kwid in examples:
            ranks = np.flatnonzero(alignment.is_true[rows]) + 1
            precisions.append((np.arange(1, len(ranks) + 1) / ranks).sum() / targets)
    return f"{np.mean(precisions):.3f}"


def mfcc_search(planner: Planner, set_name: str) -> Callable[[str, Sequence[RttmRow]], Hits]:
    def speech_of(name: str) -> Iterator[tuple[tuple[str, int], float, Floats]]:
        folder, table = (
            located(planner, planner.corpus.speech(name)),
            FeatureTable(located(planner, planner.features("mfcc", name))),
        )
        sources = nist_sources(folder)
        for each in read_utterances(folder):
            if each.id in table.frame_counts:
                yield (
                    sources[each.recording],
                    each.start,
                    unit_length(add_deltas(table[each.id], 2)[::2].astype(np.float32)),
                )

    training, (recordings, starts, blocks) = list(speech_of(TRAIN)), zip(*speech_of(set_name), strict=True)
    frames, bounds = np.concatenate(blocks).T.copy(), np.cumsum([0, *map(len, blocks)])
    numbers = {place: number for number, place in enumerate(dict.fromkeys(recordings))}

    def cut(row: RttmRow) -> Floats:
        before = (
            each for each in training if each[0] == (row.file, row.channel) and each[1] <= row.start + 0.01
        )
        _, start, own = max(before, key=lambda each: each[1])
        return own[max(round((row.start - start) / MFCC_SHIFT), 0) :][: round(row.duration / MFCC_SHIFT)]

    def search(kwid: str, rows: Sequence[RttmRow]) -> Hits:
        template = merge_examples([cut(row) for row in rows])
        scores = path_sums(template @ frames)[-1]
        ends = peaks(scores, 2 * len(template) // 3, float(np.quantile(scores, 0.95)))
        owners, length = np.searchsorted(bounds, ends, "right") - 1, len(template) * MFCC_SHIFT
        times = np.array(starts)[owners] + (ends + 1 - bounds[owners]) * MFCC_SHIFT - length
        own = [numbers[recordings[owner]] for owner in owners]
        return Hits.from_columns(
            [kwid], numbers, [0] * len(ends), own, times, [length] * len(ends), scores[ends]
        )

    return search


def audio_files(speech: Path) -> dict[str, Path]:
    """By the names that the reference gives them."""
    paths = read_prepared_table(speech / "wav.scp")
    return {
        file: (speech / " ".join(paths[key])).resolve() for key, (file, _) in nist_sources(speech).items()
    }


def search_stretches(index: SpeechIndex, speech: Path, examples: Examples) -> Hits:
    """Each keyword's first example, as a stretch of its recording."""
    files = audio_files(speech)
    stretches = {
        kwid: Example(files[row.file], row.start, row.start + row.duration)
        for kwid, (row, *_) in examples.items()
    }
    return Hits.concatenate(
        [replace(index.match_examples(each)[0], kwids=(kwid,)) for kwid, each in stretches.items()]
    )


def index_set(speech: Path, folder: Path, model: Sequence[str]) -> SpeechIndex:
    (links := folder / "audio").mkdir(parents=True, exist_ok=True)
    for file, audio in audio_files(speech).items():
        if not (link := links / f"{file}{audio.suffix}").exists():
            link.symlink_to(audio)
    index_audio(folder / "index", links, language="none", model=model)
    return SpeechIndex(folder / "index")


def write_clips(speech: Path, examples: Examples, folder: Path) -> dict[str, list[Path]]:
    clips = {
        kwid: [folder / f"{number}-{take}.wav" for take in range(len(rows))]
        for number, (kwid, rows) in enumerate(examples.items())
    }
    for kwid, rows in examples.items():
        for path, row in zip(clips[kwid], rows, strict=True):
            if not path.exists():
                samples = read_clip(
                    speech, row.file, row.channel, row.start, row.start + row.duration, SAMPLE_RATE
                )
                soundfile.write(path, samples / FULL_SCALE, SAMPLE_RATE, "FLOAT")
    return clips


def seconds_in_ten_hours(index: SpeechIndex, clips: Sequence[Path], scratch: Path) -> str:
    with TemporaryDirectory(dir=scratch) as linked:
        link_copies(index.folder, Path(linked), round(HOURS * 3600 / index.duration))
        large, seconds = SpeechIndex(linked), []
        for clip in clips:
            started = time.monotonic()
            large.search_examples(clip)
            seconds.append(time.monotonic() - started)
    return f"{np.median(seconds):.2f} s"


def main() -> None:
    parser = corpora_parser(__doc__)
    parser.add_argument("--on", default=TEST, metavar="SET", help="the set to search (default: %(default)s)")
    parser.add_argument(
        "--config", default="pretrained", help="the typed query's preset (default: %(default)s)"
    )
    parser.add_argument("--model", action="append", default=[], help="as for kws index")
    parser.add_argument("--keywords", type=int, metavar="N", help="take only the first so many")
    arguments, rows, evidence = parser.parse_args(), [], []
    for corpus in arguments.corpora:
        typed = run_preset(arguments.config, corpus, arguments.workdir, arguments.changes)
        planner = plan_preset(
            "gmm", corpus, arguments.workdir, ["features.mfcc={streams: [mfcc], cmvn: mean_variance}"]
        )
        aligned, name = planner.reference(TRAIN), arguments.on
        assert aligned is not None
        wanted = [aligned, *(planner.features("mfcc", each) for each in (TRAIN, name))]
        run_jobs(planner.plan.workdir, missing_jobs(planner.plan, wanted, ()))
        reference, speech = reference_of(typed, name), planner.corpus.speech(name)
        examples = draw_examples(read_rttm(located(planner, aligned)), reference, arguments.keywords)
        folder = (
            planner.plan.workdir
            / "exp"
            / "examples"
            / "-".join([speech.digest[:12], *(Path(each).name for each in arguments.model)])
        )
        index, baseline = (
            index_set(located(planner, speech), folder, arguments.model),
            mfcc_search(planner, name),
        )
        clips = write_clips(training := located(planner, planner.corpus.speech(TRAIN)), examples, folder)
        figures = [mean_average_precision(search_stretches(index, training, examples), reference, examples)]
        for count in COUNTS:
            ours = [
                replace(index.match_examples(own[:count])[0], kwids=(kwid,)) for kwid, own in clips.items()
            ]
            theirs = [baseline(kwid, own[:count]) for kwid, own in examples.items()]
            figures += [
                mean_average_precision(Hits.concatenate(each), reference, examples) for each in (ours, theirs)
            ]
            alignment = align(
                Hits.concatenate(ours).renumbered(reference.kwlist.kwids, reference.ecf.recordings), reference
            )
            evidence.append((alignment.hits.score, alignment.is_true))
        by_text = Hits.load(located(typed, plan_system(typed, FINAL).part(f"{name}/{HITS}")))
        speed = seconds_in_ten_hours(index, [own[0] for own in clips.values()][:11], folder)
        rows.append(
            [
                corpus.name,
                str(len(examples)),
                *figures,
                mean_average_precision(by_text, reference, examples),
                speed,
            ]
        )
    columns = [
        "One stretch",
        "One clip",
        "MFCCs",
        "Up to five clips",
        "MFCCs",
        "Typed",
        f"A query of {HOURS} hours",
    ]
    print_markdown(["Mean average precision", "Keywords", *columns], rows)
    scores, is_true = map(np.concatenate, zip(*evidence, strict=True))
    bias, weight = fit_logistic(np.column_stack([np.ones(len(scores)), scores]), is_true, 1e-3)
    print(f"The log odds that a hit is right: {bias:.1f} + {weight:.2f} x its score")


if __name__ == "__main__":
    main()
