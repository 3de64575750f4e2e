from hypothesis import given
from hypothesis import strategies as st

from kws.acoustic.neural.streaming import plan_blocks


@given(st.lists(st.integers(1, 50), min_size=1, max_size=40), st.integers(1, 300))
def test_each_epoch_has_every_utterance_once_in_blocks_that_fit(counts, buffer):
    frames = {f"u{number}": count for number, count in enumerate(counts)}
    blocks = plan_blocks(frames, buffer, epochs=2, seed=0)
    for epoch in range(2):
        names = [name for block in blocks if block.epoch == epoch for name in block.utterances]
        assert sorted(names) == sorted(frames)
    assert all(0 < sum(map(frames.get, block.utterances)) <= buffer + max(counts) for block in blocks)
