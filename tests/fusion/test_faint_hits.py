from dataclasses import replace

import numpy as np
import pytest

from kws.fusion.faint_hits import FAINT, FaintHits
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.kst import Kst
from kws.fusion.normalizer import Normalizer
from tests.scoring.toy import simulated_set, task_of


def test_it_learns_what_each_kind_of_keyword_lacks():
    _, (hits,) = simulated_set(0, systems=1, keywords=60)
    hits = replace(hits, oov_count=np.arange(60, dtype=np.int32) % 2)
    faint = hits.sum_by_keyword(np.where(hits.score < FAINT, hits.score, 0))
    lacking = 2 * np.tile([0.1, 0.3], 30) + 0.5 * faint
    fitted = FaintHits.fit(hits.sum_by_keyword(hits.score) + lacking, hits, hours=2)
    assert list(fitted.model_dump().values()) == pytest.approx([0.1, 0.3, 0.5])
    assert fitted.sums(hits, hours=2) == pytest.approx(lacking)
    assert FaintHits.fit(np.zeros(60), hits.select(hits.score < 0), hours=2) == FaintHits()


@pytest.mark.parametrize("normalizer", [Kst(count_scale=2), Normalizer.model_validate("sto")])
def test_a_normaliser_that_is_told_what_is_lacking_gives_the_whole_lists_scores(normalizer):
    reference, (hits,) = simulated_set(0, systems=1, keywords=60)
    task, kept = task_of(reference), hits.score > 0.2
    fitted = FittedNormalizer.fit(normalizer, hits, task, None)
    expected, told = fitted.apply(hits, task), replace(task, lacking=hits.sum_by_keyword(hits.score * ~kept))
    assert fitted.apply(hits.select(kept), told).score == pytest.approx(expected.score[kept])
    assert fitted.apply(hits.select(kept), task).score != pytest.approx(expected.score[kept])
