import numpy as np
import pytest

from kws.fusion.combiner import Combiner, MaxMerge
from kws.fusion.fitted import FittedCombiner
from kws.fusion.normalizer import Raw
from kws.scoring.twv import score
from scripts.tables.ablation import held_out_atwv
from tests.scoring.toy import simulated_set, task_of


class Memorizer(Combiner):
    """Says YES to the very occurrences that it was fitted on."""

    def fit(self, lists, task, reference):
        return {"truth": reference.occurrences}

    def apply(self, parameters, lists, task):
        return parameters["truth"].with_scores(np.ones(len(parameters["truth"])))


@pytest.fixture
def held_out_and_plain():
    reference, lists = simulated_set(0, systems=2, keywords=40)
    task = task_of(reference)

    def atwvs(kind):
        combiner = kind(of=("a", "b"), normalize=Raw(threshold=0.5))
        plain = score(FittedCombiner.fit(combiner, lists, task, reference).apply(lists, task), reference)
        return held_out_atwv(combiner, lists, task, reference), plain.summary().atwv

    return atwvs


def test_a_combiner_that_learns_nothing_keeps_its_atwv(held_out_and_plain):
    held_out, plain = held_out_and_plain(MaxMerge)
    assert held_out == pytest.approx(plain) != 0


def test_learning_dev_by_heart_earns_nothing(held_out_and_plain):
    assert held_out_and_plain(Memorizer) == pytest.approx((0, 1))
