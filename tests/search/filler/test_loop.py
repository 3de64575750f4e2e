import numpy as np
import pytest

from kws.errors import InputError
from kws.search.filler.index import STEP, STEPS_FILE, ScoreIndex, write_index
from kws.search.filler.loop import BETWEEN_PHONES, PhoneLoop
from kws.search.places import Place
from tests.search.filler.conftest import toy_loop, transition_matrix
from tests.toy import DICTIONARY, random_hmm


def likelihoods(loop, frames, spread=1.0):
    return np.exp(spread * np.random.default_rng(1).normal(size=(2, frames, loop.hmm.tree.senone_count)))


def first_senones(loop):
    return loop.transitions.share * (loop.transitions.hub_before == BETWEEN_PHONES)


def test_each_senone_knows_its_phone_and_state(loop):
    hmm = loop.hmm
    contexts = np.random.default_rng(0).integers(len(hmm.phones), size=(500, 3))
    expected = hmm.phones.base_ids[contexts[:, 1:2]] * hmm.states_per_phone + np.arange(hmm.states_per_phone)
    assert np.array_equal(hmm.monophone_states[hmm.tree.senones(contexts)], expected)


@pytest.mark.parametrize("bigram", [True, False])
def test_the_loop_is_a_distribution_over_whole_phones(loop, bigram):
    own = toy_loop(loop.hmm, bigram)
    matrix, places, states = transition_matrix(own), loop.hmm.monophone_states, loop.hmm.states_per_phone
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert own.edges.following.sum(axis=1) == pytest.approx(1)
    sources, targets = places[np.array(np.nonzero(matrix))]
    assert np.where((sources + 1) % states, targets == sources + 1, targets % states == 0).all()
    assert bool(len(own.transitions.sources)) == bigram


def test_the_scores_around_a_keyword_equal_products_of_dense_matrices(loop):
    (enter, stay), matrix = likelihoods(loop, 6), transition_matrix(loop)
    steps = [matrix * enter[frame] + np.diag(stay[frame]) for frame in range(6)]
    forward, backward = [first_senones(loop) * enter[0]], [np.ones(len(matrix))]
    for frame in range(1, 6):
        forward.append(forward[-1] @ steps[frame])
        backward.insert(0, steps[-frame] @ backward[0])
    totals, before, after = loop.surroundings(enter, stay)
    assert totals.prod() == pytest.approx(forward[-1].sum())
    for frame in range(5):
        assert before[frame + 1] * totals[: frame + 1].prod() == pytest.approx(
            forward[frame] @ loop.edges.ending
        )
        rest = loop.edges.following @ (enter[frame + 1] * backward[frame + 1])
        assert after[frame] * totals[frame + 1 :].prod() == pytest.approx(rest)


def test_recognition_finds_the_best_of_all_paths(loop):
    (enter, stay), matrix = likelihoods(loop, 4, spread=3), transition_matrix(loop)
    every = first_senones(loop) * enter[0]
    for frame in range(1, 4):
        every = every[..., None] * np.maximum(matrix * enter[frame], np.diag(stay[frame]))
    runs = loop.recognize(enter, stay)
    found = np.repeat(runs.senones.ravel(), runs.durations.ravel())
    assert len(found) >= 2
    assert found.tolist() == list(np.unravel_index(every.argmax(), every.shape))[: len(found)]


def test_an_index_gives_back_each_utterance_to_within_its_step(loop, tmp_path):
    random, hmm = np.random.default_rng(2), loop.hmm
    matrices = [4 * random.normal(size=(frames, hmm.pdf_count)) - 80 for frames in (5, 0, 9)]
    places = [Place("file", 1, float(start)) for start in range(3)]
    loop.save(tmp_path / "loop")
    write_index(tmp_path, PhoneLoop.load(tmp_path / "loop"), zip(places, matrices, strict=True), 0.5, 0.01)
    index = ScoreIndex.load(tmp_path, hmm)
    assert index.places == [places[0], places[2]]
    scores = index.read(1)
    relative = matrices[2] - matrices[2].max(axis=1, keepdims=True)
    assert scores.log_likelihoods == pytest.approx(relative, abs=STEP * 1.001)
    totals, before, after = loop.surroundings(scores.enter, scores.stay)
    assert totals == pytest.approx(1, rel=1e-5)
    assert scores.before == pytest.approx(before, rel=0.6 * STEP, abs=1e-9)
    assert scores.after == pytest.approx(after, rel=0.6 * STEP, abs=1e-9)

    with pytest.raises(InputError, match="another acoustic model"):
        ScoreIndex.load(tmp_path, random_hmm(DICTIONARY.phones, seed=9))
    (tmp_path / STEPS_FILE).write_bytes(b"short")
    with pytest.raises(InputError, match=r"steps\.bin: missing or damaged"):
        ScoreIndex.load(tmp_path, hmm)
