from dataclasses import replace

import numpy as np
import pytest

from kws.formats.hits import Hits
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner
from kws.scoring.alignment import align
from kws.scoring.twv import score
from tests.scoring.toy import simulated_set, task_of


def fitted_on(reference, lists):
    combiner = Combiner.model_validate({"kind": "log_linear", "of": ["a", "b", "noise"]})
    fitted = FittedCombiner.fit(combiner, lists, task_of(reference), reference)
    return FittedCombiner.from_json(fitted.to_json(), "saved")


def with_a_useless_system(seed):
    reference, lists = simulated_set(seed, systems=2, keywords=150)
    return reference, [*lists, lists[0].with_scores(np.random.default_rng(seed).random(len(lists[0])))]


def test_it_beats_its_inputs_on_another_set_with_calibrated_posteriors():
    fitted, (reference, lists) = fitted_on(*with_a_useless_system(0)), with_a_useless_system(1)
    combined = fitted.combine(lists, task_of(reference))
    assert score(combined, reference).summary().otwv > max(
        score(hits, reference).summary().otwv for hits in lists
    )
    assert combined.score.sum() == pytest.approx(align(combined, reference).is_true.sum(), rel=0.2)


def test_what_dev_never_showed_has_no_weight():
    reference, lists = with_a_useless_system(0)
    fitted, task = fitted_on(reference, lists), task_of(reference)
    as_oov = [replace(hits, oov_count=np.ones(len(hits.kwids), np.int32)) for hits in lists]
    assert fitted.combine(as_oov, task).score == pytest.approx(fitted.combine(lists, task).score)
    nothing = [hits.select(hits.score < 0) for hits in lists]
    assert len(fitted.apply(nothing, task)) == len(fitted_on(reference, nothing).apply(nothing, task)) == 0


@pytest.mark.parametrize("place", [0, 2])
def test_a_system_that_finds_nothing_changes_nothing(place):
    reference, lists = simulated_set(0, systems=2, keywords=150)
    task, with_empty = task_of(reference), [*lists]
    with_empty.insert(place, Hits.from_columns(lists[0].kwids, ()))
    two = Combiner.model_validate({"kind": "log_linear", "of": ["a", "b"]})
    expected = FittedCombiner.fit(two, lists, task, reference).apply(lists, task)
    fused = fitted_on(reference, with_empty).apply(with_empty, task)
    assert fused.score == pytest.approx(expected.score)
    assert fused.decision.tolist() == expected.decision.tolist()


def test_in_a_compact_index_a_keyword_that_one_search_lacks_is_not_taken_to_be_very_rare():
    reference, lists = with_a_useless_system(0)
    fitted, task = fitted_on(reference, lists), task_of(reference)
    # Only the third system's rate counts, and the rarer the better, as real dev sets teach.
    weights = np.zeros(len(fitted.parameters["weights"]))
    weights[[11, -1]] = -0.5, -4
    fitted.parameters.update(weights=weights.tolist())
    fitted.parameters["scale"][11] = 1
    lists[2] = lists[2].select(lists[2].score < 0)

    def highest(lacking):
        return fitted.combine(lists, replace(task, lacking_in_systems=np.full((150, 3), lacking))).score.max()

    assert fitted.combine(lists, task).score.max() > 0.9
    assert highest(0.0) == pytest.approx(1 / (1 + np.exp(4 - 0.5 * 3)))
    usual = np.exp(fitted.parameters["mean"][11]) * task.ecf.trials / 3600
    assert highest(usual) == pytest.approx(1 / (1 + np.exp(4)), rel=1e-3)
