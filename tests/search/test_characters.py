import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.search.characters import CharacterSpeller
from kws.search.lookup import find_spans
from tests.search.indexes import WORDS, as_dict, chain, index_of

SPELT = dict(zip(WORDS, ("<eps>", "香港", "港大香", "大", "<noise>"), strict=True))


@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=6), st.text("香港大學", min_size=1, max_size=6))
def test_a_keyword_is_found_wherever_the_words_joined_hold_it(said, keyword):
    index = index_of(chain(*((word, 10) for word in said)))
    text = "".join(SPELT[word] for word in said)
    word_at = [place for place, word in enumerate(said) for _ in SPELT[word]]
    expected = {
        (0, 10 * word_at[first], 10 * word_at[first + len(keyword) - 1] + 10): pytest.approx(1)
        for first in range(len(text))
        if text.startswith(keyword, first)
    }
    speller = CharacterSpeller([SPELT[word] for word in index.words], ["charsplit"])
    assert as_dict(find_spans(index, speller.query([keyword[:2], keyword[2:]]))) == expected


def test_tags_and_with_not_ascii_loan_words_stay_whole():
    words = ["<eps>", "<hes>", "book", "好ok"]
    for prefilters, found in ((["charsplit"], [2, 3]), (["charsplit", "notASCII"], [3])):
        speller = CharacterSpeller(words, prefilters)
        arcs = speller.query(["ok"]).arcs
        assert arcs["ilabel"].tolist() == found
        assert speller.oov_count(["hes", "好"]) == 1
