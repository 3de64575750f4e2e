from dataclasses import replace

import numpy as np
import pytest

from kws.formats.kwslist import read_kwslist, write_kwslist
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner, FittedNormalizer
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import of_vocabulary
from kws.scoring.twv import score
from tests.scoring.toy import simulated_set, task_of


@pytest.fixture(scope="module")
def dev():
    """Every other keyword is OOV, and the first system's scores for those are a hundred times too small."""
    reference, lists = simulated_set(0, systems=2, keywords=60)
    lists = [replace(hits, oov_count=np.arange(60, dtype=np.int32) % 2) for hits in lists]
    lists[0] = lists[0].with_scores(lists[0].score * np.where(of_vocabulary(lists[0], "oov"), 0.01, 1))
    return reference, lists, task_of(reference)


def normalized(options, hits, task, reference):
    fitted = FittedNormalizer.fit(Normalizer.model_validate(options), hits, task, reference)
    return FittedNormalizer.from_json(fitted.to_json(), "saved").apply(hits, task)


def test_each_half_decides_as_if_it_were_alone(dev, tmp_path):
    reference, (hits, _), task = dev
    apart = normalized({"kind": "by_vocabulary", "iv": "raw", "oov": "sto"}, hits, task, reference)
    for half, kind in (("iv", "raw"), ("oov", "sto")):
        alone = normalized(kind, hits.select(of_vocabulary(hits, half)), task, reference)
        assert apart.decision[of_vocabulary(apart, half)].tolist() == alone.decision.tolist()
    assert (
        score(apart, reference).twv.mean()
        > 1.3 * score(normalized("raw", hits, task, reference), reference).twv.mean()
    )
    write_kwslist(tmp_path / "kwslist.xml", apart)
    assert read_kwslist(tmp_path / "kwslist.xml").has_global_threshold()


def test_a_combination_takes_each_half_from_its_own_system(dev):
    reference, lists, task = dev
    lists = [normalized("raw", hits, task, reference) for hits in lists]
    fitted = FittedCombiner.fit(
        Combiner.model_validate({"kind": "by_vocabulary", "of": ["a", "b"]}), lists, task, reference
    )
    twv = score(FittedCombiner.from_json(fitted.to_json(), "saved").apply(lists, task), reference).twv
    is_oov = (np.arange(60) % 2 == 1)[reference.targets > 0]
    assert twv == pytest.approx(np.where(is_oov, *(score(hits, reference).twv for hits in lists[::-1])))


def test_a_combiner_can_keep_to_one_half(dev):
    reference, lists, task = dev
    combiner = Combiner.model_validate({"kind": "combsum", "of": ["a", "b"], "keywords": "oov"})
    combined = FittedCombiner.fit(combiner, lists, task, reference).apply(lists, task)
    assert combined.decision.any()
    assert set(combined.keyword % 2) == {1}
