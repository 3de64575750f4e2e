"""Print the ready-made system's accuracy on test with the weights that ship, and the weights that dev gives.

    python scripts/tables/ready_made.py CORPUS [CORPUS ...] --workdir DIR

Nothing of the corpus's `train` is used. scripts/tables/whisper_baseline.py gives the row to compare with.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from kws.corpus.sources import DEV
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.kst import Kst
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import Task
from kws.kinds.planner import Planner
from kws.kinds.searches.dev_truth import CALIBRATION_KEYWORDS, DevTruth
from kws.kinds.searches.ready_made import PRESET, ReadyMadeSearch
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from scripts.presets import TEST, corpora_parser, located, reference_of, run_preset
from scripts.tables.formatting import print_markdown

COUNT_SCALES, COUNT_OFFSETS = (0.5, 0.7, 1.0, 1.4, 2.0), (0.0, 0.03, 0.1, 0.3, 0.6, 1.0)


def variants(planner: Planner) -> dict[str, ReadyMadeSearch]:
    """All read one index."""
    both = planner.experiment.searches[PRESET]
    assert isinstance(both, ReadyMadeSearch)
    alone = {"Whisper's part alone": {"ctc": None}, "The CTC model's alone": {"whisper": None}}
    return {"`ready_made`": both} | {name: both.model_copy(update=without) for name, without in alone.items()}


def decided(hits: Hits, normalizer: Normalizer, reference: Reference) -> Hits:
    """As an index decides, with nothing learnt from a reference."""
    task = Task(reference.ecf, reference.kwlist)
    return FittedNormalizer.fit(normalizer, hits, task, None).apply(hits, task)


def accuracy_rows(planner: Planner) -> Iterator[list[str]]:
    reference, index = reference_of(planner, TEST), None
    for name, kind in variants(planner).items():
        index = index or located(planner, kind.plan_index(planner, PRESET, TEST))
        hits = decided(kind.open(index, {})(reference.kwlist), kind.normalize, reference)
        summary, alignment = score(hits, reference).summary(), align(hits, reference)
        found, said = alignment.hits.select(alignment.is_true), alignment.occurrence[alignment.is_true]
        errors = (
            np.abs(getattr(found, edge) - getattr(reference.occurrences, edge)[said])
            for edge in ("start", "end")
        )
        figures = (f"{each:.3f}" for each in (summary.atwv, summary.mtwv, summary.stwv))
        yield [name, *figures, " and ".join(f"{np.median(each[found.decision]):.2f} s" for each in errors)]


def print_fitted(planner: Planner) -> None:
    files = planner.corpus.ecf(DEV), planner.reference(DEV), planner.corpus.tokens(DEV)
    ecf, rttm, tokens = (located(planner, file) for file in files)
    truth = DevTruth(ecf, rttm, tokens, planner.corpus.prefilters)
    reference = truth.reference(Kwlist.from_prepared(truth.draw(CALIBRATION_KEYWORDS)))
    both, _, ctc_alone = variants(planner).values()
    index = located(planner, both.plan_index(planner, PRESET, DEV))
    for option, kind in (("ctc_weights", ctc_alone), ("weights", both)):
        evidence = kind.open_evidence(index, {})(reference.kwlist)
        weights = evidence.refit(dict.fromkeys(kind.given_weights, 0), reference)
        print(f"{option}: {{{', '.join(f'{name}: {weight:.2f}' for name, weight in weights.items())}}}")
    listed = reference_of(planner, DEV)
    hits = both.open_evidence(index, {})(listed.kwlist).posteriors(weights)
    normalizers = [
        Kst(count_scale=a, count_offset=b) for a, b in itertools.product(COUNT_SCALES, COUNT_OFFSETS)
    ]
    best = max(normalizers, key=lambda each: score(decided(hits, each, listed), listed).summary().atwv or 0)
    print(f"normalize: {{kind: kst, count_scale: {best.count_scale}, count_offset: {best.count_offset}}}\n")


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    for corpus in arguments.corpora:
        changes = [f"searches.{PRESET}.refit=false", *arguments.changes]
        planner = run_preset(PRESET, corpus, arguments.workdir, changes)
        header = [corpus.name, "ATWV", "MTWV", "STWV", "Median error of a right YES's start and end"]
        print_markdown(header, accuracy_rows(planner))
        print_fitted(planner)


if __name__ == "__main__":
    main()
