import json

import numpy as np
import pytest

from kws.errors import InputError
from kws.fusion.bbn import Bbn, initial_weights
from kws.fusion.combiner import Combiner, CombMnz, CombSum, MaxMerge, WeightedCombMnz
from kws.fusion.fitted import FittedCombiner
from kws.fusion.fusionx import FusionX, fuse
from kws.fusion.merge import merge_incrementally
from kws.scoring.twv import score
from tests.formats.hit_rows import from_rows
from tests.scoring.toy import hits_of, reference_of, simulated_set, task_of

TWO = ("first", "second")


def rows_of(hits):
    return sorted(np.column_stack([hits.start, hits.end, hits.score]).round(6).tolist())


@pytest.mark.parametrize(
    ("main_score", "auxiliary", "expected"),
    [
        pytest.param(0.6, (10.2, 0.9, 0.7), [[10.1, 10.7, 0.75]], id="both YES: all is averaged"),
        pytest.param(0.2, (10.2, 0.9, 0.7), [[10.1, 10.7, 0.9]], id="main NO: the auxiliary score is taken"),
        pytest.param(0.6, (10.6, 0.8), [[10.3, 10.8, 0.7]], id="exactly the gap apart: merged"),
        pytest.param(0.6, (10.61, 0.9), [[10, 10.5, 0.6], [10.61, 11.11, 0.9]], id="further: inserted"),
        pytest.param(0.6, (10.2, 0.75), [[10, 10.5, 0.6]], id="near but not above the threshold: ignored"),
        pytest.param(0.6, (50, 0.7), [[10, 10.5, 0.6]], id="far and not above the threshold: ignored"),
    ],
)
def test_fusionx_cases(main_score, auxiliary, expected):
    fused = fuse(hits_of([("a", 10, main_score)]), hits_of([("a", *auxiliary)]), threshold=0.75, gap=0.6)
    assert rows_of(fused) == expected
    assert fused.decision.all()


def test_fusionx_ignores_a_no_and_merges_with_the_nearest_hit():
    main = hits_of([("a", 10, 0.1), ("a", 10.5, 0.2)])
    assert rows_of(fuse(main, hits_of([("a", 10, 0.9)], threshold=0.95), 0.75, 0.6)) == rows_of(main)
    assert rows_of(fuse(main, hits_of([("a", 10.3, 0.9)]), 0.75, 0.6)) == [[10, 10.5, 0.1], [10.4, 10.9, 0.9]]


def test_fusionx_tunes_its_threshold_and_gap_on_dev():
    words = [f"w{number:02}" for number in range(60)]
    reference = reference_of([(word, 10 * n + 5) for n, word in enumerate(words)])
    main = hits_of([(word, 10 * n + 5, 0.9) for n, word in enumerate(words[:30])], words)
    # Half are new true hits below the default threshold; half repeat the main ones, beyond the default gap.
    other = hits_of(
        [(word, 10 * n + 5 + 0.7 * (n < 30), 0.7) for n, word in enumerate(words)] + [("w00", 900, 0.3)]
    )
    fitted = FittedCombiner.fit(FusionX(of=TWO, main="first"), [main, other], task_of(reference), reference)
    (step,) = fitted.parameters["steps"]
    assert step["auxiliary_threshold"] < 0.7 and step["gap"] > 0.7
    assert score(fitted.apply([main, other], task_of(reference)), reference).summary().atwv == 1


def test_hits_merge_at_a_tenth_of_the_shorter_and_keep_the_better_systems_times():
    best = hits_of([("a", 10, 0.9, 2.0), ("a", 20, 0.8, 2.0), ("b", 30, 0.1)])
    second = hits_of([("a", 11.95, 0.7), ("a", 21.96, 0.6), ("a", 30, 0.2)], ["a", "b"])
    third = hits_of([("a", 22.2, 0.5)], ["a", "b"])
    merged, scores = merge_incrementally([best, second, third], 0.1)
    assert merged.start.tolist() == [10, 20, 30, 21.96, 30]
    assert np.nan_to_num(scores).tolist() == [
        [0.9, 0.7, 0],
        [0.8, 0, 0],
        [0.1, 0, 0],
        [0, 0.6, 0.5],
        [0, 0.2, 0],
    ]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (CombSum, [0.6, 0.3]),
        (CombMnz, [0.6, 0.15]),
        (WeightedCombMnz, [0.25 * 0.8 + 0.75 * 0.4, 0.25 * 0.6 / 2]),
    ],
)
def test_comb_formulas(kind, expected):
    lists = [hits_of([("a", 10, 0.8), ("a", 20, 0.6)]), hits_of([("a", 10.1, 0.4)])]
    combined = kind(of=TWO).apply({"mtwv": [0.1, 0.3]}, lists, None)
    assert combined.start.tolist() == [10.1, 20]
    assert combined.score == pytest.approx(expected)


def test_max_merge_keeps_the_best_of_overlapping_hits():
    lists = [hits_of([("a", 10, 0.3), ("a", 20, 0.6)]), hits_of([("a", 10.49, 0.4), ("a", 20.5, 0.1)])]
    assert rows_of(MaxMerge(of=TWO).apply({}, lists, None)) == [
        [10.49, 10.99, 0.4],
        [20, 20.5, 0.6],
        [20.5, 21, 0.1],
    ]


def test_initial_weights_halve_with_each_point_of_mtwv():
    assert initial_weights([0.43, 0.45, 0.44]) == pytest.approx([0.25, 1, 0.5])


@pytest.mark.parametrize("inputs", ["raw", "normalized"])
def test_bbn_weighs_good_systems_up_and_noise_down(inputs):
    reference, lists = simulated_set(0, systems=4)
    lists[1] = lists[1].with_scores(np.random.default_rng(0).random(len(lists[1])))
    combiner = Bbn(of=tuple("abcd"), inputs=inputs, normalize="raw")
    fitted = FittedCombiner.fit(combiner, lists, task_of(reference), reference)
    weights = np.array(fitted.parameters["weights"])
    assert fitted.parameters["chosen"].startswith("Powell")
    assert weights[1] < np.median(np.delete(weights, 1))
    assert (
        score(fitted.apply(lists, task_of(reference)), reference).summary().atwv
        > max(fitted.parameters["mtwv"]) + 0.05
    )


@pytest.mark.parametrize("kind", [kind for kind in Combiner.kinds if kind != "by_vocabulary"])
def test_every_kind_beats_its_inputs_on_a_new_set_and_takes_empty_lists(kind):
    (dev, dev_lists), (test, lists) = simulated_set(3, systems=2), simulated_set(4, systems=2, name="other")
    combiner = Combiner.model_validate({"kind": kind, "of": TWO, "normalize": "raw"})
    saved = json.dumps(FittedCombiner.fit(combiner, dev_lists, task_of(dev), dev).to_json(), allow_nan=False)
    fitted = FittedCombiner.from_json(json.loads(saved), "model")
    combined = score(fitted.apply(lists, task_of(test)), test).summary()
    assert combined.atwv > max(score(hits, test).summary().atwv for hits in lists)

    empty = from_rows([], [])
    assert len(fitted.apply([empty, empty], task_of(test))) == 0
    for one_or_none in (dev_lists[0], empty):
        lists = [one_or_none, empty]
        assert len(FittedCombiner.fit(combiner, lists, task_of(dev), dev).apply(lists, task_of(dev))) == len(
            one_or_none
        )


def test_lists_that_number_keywords_and_recordings_differently_meet_by_name():
    reference = reference_of([("a", 10), ("b", 20)])
    first = from_rows("ba", [("b", "call", 1, 20, 0.5, 0.2), ("a", "call", 1, 10, 0.5, 0.6)])
    second = from_rows("a", [("a", "elsewhere", 1, 10, 0.5, 1.0), ("a", "call", 1, 10, 0.5, 0.8)])
    fitted = FittedCombiner.fit(CombSum(of=TWO), [first, second], task_of(reference), None)
    assert rows_of(fitted.apply([first, second], task_of(reference))) == [[10, 10.5, 0.7], [20, 20.5, 0.1]]


def test_a_list_with_scores_out_of_range_is_named():
    lists = [hits_of([("a", 10, 0.5)]), hits_of([("a", 10, 7.0)])]
    with pytest.raises(InputError, match=r"such as 7 .*'second'"):
        FittedCombiner.fit(CombSum(of=TWO), lists, task_of(reference_of([("a", 10)])), None)
