"""Cross-validation over keywords, which keeps a method from learning the accidents of a short dev set."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from kws.fusion.threshold import smoothed_keyword_twv
from kws.scoring.alignment import Alignment
from kws.units import Bools, Floats, Ints

# With fewer keywords than this in each fold, nothing can be told from them.
MIN_KEYWORDS_PER_FOLD = 4


def deal_into_folds(keywords: int, folds: int, seed: int = 0) -> Ints:
    return np.random.default_rng(seed).permutation(keywords) % folds


def held_out_twvs(
    alignment: Alignment, learn: Callable[[Bools], Sequence[Floats]], folds: int
) -> list[Floats]:
    """For each of several models, each keyword's TWV when the model never saw it.

    `learn` takes a mask of the rows to train on, and scores all rows. Ranks put the folds on one scale.
    """
    fold_of_row = deal_into_folds(len(alignment.hits.kwids), folds)[alignment.hits.keyword]
    pooled: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(len(fold_of_row)))
    for fold in range(folds):
        held_out = fold_of_row == fold
        for model, scores in enumerate(learn(~held_out)):
            rank = np.empty(len(fold_of_row))
            rank[np.argsort(scores)] = np.arange(len(rank))
            pooled[model][held_out] = rank[held_out]
    return [smoothed_keyword_twv(alignment, ranks) for ranks in pooled.values()]


def cautious_choice(keyword_twvs: Sequence[Floats], standard_errors: float) -> int:
    """The first candidate that is not clearly below the best. List them from the most cautious on."""
    best = max(keyword_twvs, key=np.sum)
    return next(
        index
        for index, twv in enumerate(keyword_twvs)
        if (best - twv).mean() <= standard_errors * (best - twv).std() / np.sqrt(len(twv))
    )


def choose_setting(keyword_twvs: Sequence[Floats], folds: int = 10) -> int:
    """The best setting of a grid if choosing pays on held-out keywords, and else the first, the default."""
    table = np.array(keyword_twvs)
    if table.shape[1] < folds * MIN_KEYWORDS_PER_FOLD:
        return 0
    fold_of_keyword = deal_into_folds(table.shape[1], folds)
    held_out_gain = 0.0
    for fold in range(folds):
        held_out = fold_of_keyword == fold
        chosen = np.argmax(table[:, ~held_out].sum(axis=1))
        held_out_gain += (table[chosen] - table[0])[held_out].sum()
    return int(np.argmax(table.sum(axis=1))) if held_out_gain > 0 else 0
