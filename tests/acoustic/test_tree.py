import numpy as np
import pytest

from kws.acoustic.tree import context_statistics, grow_tree
from kws.formats.lexicon import Phone
from kws.lang.hmm import CENTRE, LEFT, RIGHT
from kws.lang.phones import PhoneSet
from kws.lattice.alignment import Alignment

PHONES = PhoneSet.of_lexicon({"word": [(Phone("a", ("1",)), Phone("a", ("2",)), Phone("k"), Phone("m"))]})
ROOTS = 7


@pytest.mark.parametrize(
    ("side", "matters"),
    [
        (CENTRE, lambda phone: phone.tags == ("2",)),
        (CENTRE, lambda phone: phone.position == "end"),
        (LEFT, lambda phone: phone.base == "m"),
        (RIGHT, lambda phone: phone.base == "k"),
    ],
    ids=["tone", "position", "left", "right"],
)
def test_the_first_split_is_the_one_that_changes_the_sound(side, matters):
    random = np.random.default_rng(0)
    contexts = random.integers(4, len(PHONES), (4000, 3)).astype(np.int32)
    is_a = np.array([phone.base == "a" for phone in PHONES.phones])[contexts[:, CENTRE]]
    shifted = is_a & np.array([matters(phone) for phone in PHONES.phones])[contexts[:, side]]
    features = random.normal(size=(4000, 2)) + np.column_stack(
        [4 * shifted, PHONES.base_ids[contexts[:, CENTRE]]]
    )
    alignment = Alignment(contexts, np.ones((4000, 1), np.int32), np.zeros(4000, np.int32))

    tree = grow_tree(context_statistics(alignment, features), PHONES, ROOTS + 1)

    senones = tree.senones(contexts)[:, 0]
    assert tree.senone_count == ROOTS + 1
    assert len(set(senones[shifted])) == len(set(senones[is_a & ~shifted])) == 1
    assert set(senones[shifted]).isdisjoint(senones[~shifted])
