"""Which of an index's folders to merge, so that they stay few and a recording is seldom rewritten."""

from collections.abc import Sequence

# A folder takes in the later ones once it is no more than this many times their size.
RATIO = 4
# In bytes. Rewriting less than the first costs nothing beside decoding; the second bounds a merge's memory.
SMALL, LARGEST = 8 << 20, 512 << 20
# Each folder of a merge holds several files open.
MOST_AT_ONCE = 32


def due_runs(sizes: Sequence[int]) -> list[slice]:
    """The runs of folders to merge now, the latest first, given their sizes from the oldest on.

    Once none is due, sizes fall by `RATIO` from folder to folder, after any that are near `LARGEST`.
    """
    runs, end = [], len(sizes)
    while end > 1:
        first, total = end - 1, sizes[end - 1]
        for place in reversed(range(max(end - MOST_AT_ONCE, 0), end - 1)):
            later, total = total, total + sizes[place]
            if total > LARGEST:
                break
            if sizes[place] <= max(RATIO * later, SMALL):
                first = place
        if first < end - 1:
            runs.append(slice(first, end))
        end = first
    return runs
