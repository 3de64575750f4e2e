import os
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.acoustic.workers import Workers, split_evenly
from kws.errors import InputError


@given(st.lists(st.integers(1, 50), max_size=30), st.integers(1, 12))
def test_shards_keep_the_order_and_none_passes_its_share_by_more_than_an_item(sizes, count):
    shards = split_evenly(sizes, count, sizes)
    assert len(shards) == count
    assert [size for shard in shards for size in shard] == sizes
    assert max(map(sum, shards)) <= sum(sizes) / count + max(sizes, default=0)


def test_each_shard_has_a_process_and_results_come_in_order():
    results = Workers(3).each(lambda item: (np.full(100_000, item), os.getpid()), range(7))
    assert [array[-1] for array, _ in results] == list(range(7))
    assert len({process for _, process in results}) == 3


def test_a_workers_error_reaches_the_caller():
    def refuse_the_last(item):
        if item == 2:
            raise InputError("no good", "some file")

    with pytest.raises(InputError, match="some file: no good"):
        Workers(3).each(refuse_the_last, range(3))


def test_a_killed_worker_is_an_error_and_not_a_missing_shard():
    with pytest.raises(ChildProcessError, match="killed"):
        Workers(2).each(lambda item: item and os.kill(os.getpid(), signal.SIGKILL), range(2))
