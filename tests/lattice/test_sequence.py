import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from kws.errors import InputError
from kws.lang.hmm import CENTRE
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.paths import forward_backward
from kws.lattice.sequence import mmi, pair_accuracies, phone_classes, smbr, state_classes
from kws.lattice.sequence_lattice import (
    PACKED,
    DenominatorLattice,
    DenominatorLattices,
    write_denominator_lattices,
)
from kws.lattice.states import StateFinder
from tests.toy import DICTIONARY, random_hmm, toy_graph

SCALE, FRAMES, BOOST = 0.4, 9, 0.3


class Problem:
    """A decoded trellis, new scores for it, and each of its paths listed."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.hmm = random_hmm(DICTIONARY.phones, 1, seed)
        graph = toy_graph(self.hmm)
        self.old, self.new = 2 * random.normal(size=(2, FRAMES, self.hmm.pdf_count))
        self.trellis = Decoder(graph, self.hmm, BeamOptions(beam=50, lattice_beam=4), SCALE).decode(self.old)
        self.states = StateFinder(graph, self.hmm).link_states(self.trellis, self.old)
        costs, pdfs = zip(*self._paths(0), strict=True)
        self.paths = np.array(pdfs)
        old_scores = self.old[np.arange(FRAMES), self.paths].sum(axis=1)
        self.log_priors = -np.array(costs) - SCALE * old_scores
        self.reference = self.paths[random.integers(len(self.paths))].copy()
        self.reference[4] = np.setdiff1d(np.arange(self.hmm.pdf_count), self.paths[:, 4])[-1]
        self.lattice = DenominatorLattice.of_trellis(self.trellis, self.states, self.old, self.reference)
        self.scores = self.new[self.lattice.frames, self.lattice.pdfs]
        classes = state_classes(self.hmm)
        self.correct = (classes[self.paths] == classes[self.reference]).sum(axis=1)
        self.accuracies = pair_accuracies(self.lattice, classes)

    def _paths(self, node):
        trellis = self.trellis
        if np.isfinite(trellis.final_costs[node]):
            yield trellis.final_costs[node], []
        for link in np.flatnonzero(trellis.sources == node):
            own = trellis.graph_costs[link] + SCALE * trellis.acoustic_costs[link]
            for cost, pdfs in self._paths(trellis.targets[link]):
                yield own + cost, [*self.states.pdfs[self.states.links == link], *pdfs]

    def log_weights(self):
        return self.log_priors + SCALE * self.new[np.arange(FRAMES), self.paths].sum(axis=1)


@pytest.fixture(scope="module", params=range(3))
def problem(request):
    problem = Problem(request.param)
    assert len(problem.paths) > 10
    return problem


@pytest.mark.parametrize("boost", [0, BOOST])
def test_mmi_equals_a_sum_over_every_path(problem, boost):
    lattice = problem.lattice
    rivals = problem.log_weights() + boost * (FRAMES - problem.correct)
    result = mmi(lattice, problem.scores, SCALE, boost * ~problem.accuracies)
    numerator = SCALE * problem.new[np.arange(FRAMES), problem.reference].sum()
    assert result.objective == pytest.approx(numerator - logsumexp(rivals), abs=1e-4)
    occupancy = softmax(rivals) @ (problem.paths[:, lattice.frames] == lattice.pdfs)
    expected = (problem.reference[lattice.frames] == lattice.pdfs) - occupancy
    np.testing.assert_allclose(result.gradient, expected, atol=1e-5)


def test_smbr_equals_the_mean_accuracy_of_every_path(problem):
    result = smbr(problem.lattice, problem.scores, SCALE, problem.accuracies)
    assert result.objective == pytest.approx(softmax(problem.log_weights()) @ problem.correct, abs=1e-4)


@pytest.mark.parametrize("criterion", ["mmi", "boosted", "smbr"])
def test_gradients_equal_finite_differences(problem, criterion):
    def evaluate(scores):
        if criterion == "smbr":
            return smbr(problem.lattice, scores, SCALE, problem.accuracies)
        return mmi(
            problem.lattice, scores, SCALE, BOOST * ~problem.accuracies if criterion == "boosted" else None
        )

    steps = 1e-5 * np.eye(len(problem.scores))
    rises = [evaluate(problem.scores + step)[0] - evaluate(problem.scores - step)[0] for step in steps]
    np.testing.assert_allclose(SCALE * evaluate(problem.scores).gradient, np.array(rises) / 2e-5, atol=1e-6)


def test_frames_are_dropped_only_where_no_path_meets_the_reference(problem):
    whole, dropped = (
        mmi(problem.lattice, problem.scores, SCALE, None, drop).gradient for drop in (False, True)
    )
    assert np.abs(whole[problem.lattice.frames == 4]).sum() == pytest.approx(2)
    np.testing.assert_array_equal(dropped, np.where(problem.lattice.frames == 4, 0, whole))


def test_the_old_scores_give_the_decoders_total(problem):
    lattice, trellis = problem.lattice, problem.trellis
    scores = problem.old[lattice.frames, lattice.pdfs]
    costs = trellis.graph_costs + SCALE * trellis.acoustic_costs
    total = forward_backward(trellis.sources, trellis.targets, costs, trellis.final_costs)[1][0]
    expected = SCALE * scores[lattice.reference].sum() + total
    assert mmi(lattice, scores, SCALE).objective == pytest.approx(expected, abs=1e-4)


def test_phone_classes_are_the_centre_phones():
    hmm = random_hmm(DICTIONARY.phones, 3)
    contexts = np.random.default_rng(0).integers(len(hmm.phones), size=(200, 3))
    centres = contexts[:, CENTRE]
    expected = np.where(centres < 4, -1, hmm.phones.base_ids[centres])
    assert (phone_classes(hmm)[hmm.tree.senones(contexts)] == expected[:, None]).all()


def test_lattices_survive_the_disk_and_damage_is_named(tmp_path, problem):
    write_denominator_lattices(tmp_path, [("a", problem.lattice), ("b", problem.lattice)])
    stored = DenominatorLattices(tmp_path)
    assert list(stored) == ["a", "b"] and "c" not in stored
    for read, written in zip(stored["b"], problem.lattice, strict=True):
        np.testing.assert_array_equal(read, written)
    (tmp_path / PACKED).write_bytes((tmp_path / PACKED).read_bytes()[:-5])
    with pytest.raises(InputError, match="damaged"):
        stored["b"]
