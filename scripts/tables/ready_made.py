"""Print the ready-made system's accuracy on test with the weights that ship, and the weights that dev gives.

    python scripts/tables/ready_made.py CORPUS [CORPUS ...] --workdir DIR

For the weights of a CTC model alone, add `--set searches.ready_made.whisper=null`.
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

# Nearly all of dev's keywords occur, which favours an offset of 0. But then any keyword's only hit is a YES.
COUNT_SCALES, COUNT_OFFSETS = (0.5, 0.7, 1.0, 1.4, 2.0), (0.1, 0.3, 0.6, 1.0)


def variants(planner: Planner) -> dict[str, ReadyMadeSearch]:
    """All read one index."""
    both = planner.experiment.searches[PRESET]
    assert isinstance(both, ReadyMadeSearch)
    alone = {"Without the CTC model": both.model_copy(update={"ctc": None})} if both.whisper else {}
    return {"`ready_made`": both} | alone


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
    both = variants(planner)["`ready_made`"]
    index = located(planner, both.plan_index(planner, PRESET, DEV))
    evidence = both.open_evidence(index, {})(reference.kwlist)
    weights = evidence.refit(dict.fromkeys(both.given_weights, 0), reference)
    numbers = ", ".join(f"{name}: {weight:.2f}" for name, weight in weights.items())
    print(f"{'weights' if both.whisper else 'ctc_weights'}: {{{numbers}}}")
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
