import numpy as np
import pytest

from kws.features.transforms import CmvnStatistics, add_deltas, splice


def test_splicing_repeats_the_edges():
    spliced = splice(np.array([[1, 10], [2, 20]]), 1)
    assert spliced.tolist() == [[1, 10, 1, 10, 2, 20], [1, 10, 2, 20, 2, 20]]
    assert spliced.dtype == np.float32


def test_deltas_of_a_parabola_are_its_derivatives():
    time = np.arange(20.0)
    expected = np.column_stack([time**2, 2 * time, np.full(20, 2)])
    np.testing.assert_allclose(add_deltas(time[:, None] ** 2)[4:-4], expected[4:-4], atol=1e-4)


@pytest.mark.parametrize("frame_count", [1, 3, 30])
def test_deltas_agree_with_kaldi_native_fbank_at_the_edges(frame_count):
    import kaldi_native_fbank as knf

    matrix = np.random.default_rng(0).normal(size=(frame_count, 3)).astype(np.float32)
    np.testing.assert_allclose(add_deltas(matrix), knf.compute_deltas(knf.DeltaOptions(), matrix), atol=1e-6)


def test_no_frames():
    assert add_deltas(np.empty((0, 2))).shape == splice(np.empty((0, 2)), 1).shape == (0, 6)


def test_cmvn_pools_utterances_and_leaves_a_constant_column_finite():
    frames = np.column_stack([np.random.default_rng(0).normal(5, 3, 50), np.full(50, 7)])
    statistics = CmvnStatistics()
    statistics.add(frames[:10])
    statistics.add(frames[10:])
    np.testing.assert_allclose(statistics.normalize(frames), frames - frames.mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(statistics.normalize(frames, variance=True).std(axis=0), [1, 0], atol=1e-5)
