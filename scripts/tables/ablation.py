"""What each search adds to a combination, judged on dev alone."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from kws.corpus.sources import DEV
from kws.experiment.systems import load_lists
from kws.formats.hits import Hits
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner
from kws.fusion.task import Task
from kws.fusion.validation import deal_into_folds
from kws.kinds.planner import Planner
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from scripts.presets import located, reference_of

FOLDS = 5
# One deal of the keywords into folds moves the ATWV by about as much as one search does.
DEALS = 4


def cross_validated_atwv(planner: Planner, combination: str, searches: Sequence[str]) -> float:
    """Of the combination over just these searches' raw hits."""
    combiner = planner.experiment.combinations[combination].model_copy(update={"of": tuple(searches)})
    reference = reference_of(planner, DEV)
    folders = [located(planner, planner.raw_hits(name, DEV)) for name in searches]
    task = Task(reference.ecf, reference.kwlist)
    lists = load_lists(folders, task, located(planner, planner.corpus.lexicon))
    return held_out_atwv(combiner, lists, task, reference)


def held_out_atwv(combiner: Combiner, lists: Sequence[Hits], task: Task, reference: Reference) -> float:
    """No keyword is scored by a fit that saw it."""
    truth = reference.occurrences
    twv = np.zeros((DEALS, len(truth.kwids)))
    for deal, fold in product(range(DEALS), range(FOLDS)):
        seen = deal_into_folds(len(truth.kwids), FOLDS, seed=deal) != fold
        fitted = FittedCombiner.fit(
            combiner,
            [hits.select(seen[hits.keyword]) for hits in lists],
            task,
            replace(reference, occurrences=truth.select(seen[truth.keyword])),
        )
        twv[deal, ~seen] = score(fitted.apply(lists, task), reference).twv[~seen]
    return float(twv[:, reference.targets > 0].mean())
