from collections import Counter

from kws.corpus.keywords import sample_keywords
from kws.corpus.tokens import interpret


def test_drawn_keywords_are_seeded_rare_whole_words_in_set_shares():
    sentences = [f"the word{n} more{n} <hes> last{n} cut{n}- end{n}".split() for n in range(200)]
    transcripts = [[token for _, token in interpret(words, ())] for words in sentences]
    keywords = sample_keywords(transcripts, 100, seed=3)
    assert Counter(len(keyword.split()) for keyword in keywords) == {1: 60, 2: 30, 3: 10}
    assert "the" not in keywords
    assert not [keyword for keyword in keywords if "<" in keyword or "-" in keyword]
    assert (
        keywords
        == sample_keywords(transcripts[::-1], 100, seed=3)
        != sample_keywords(transcripts, 100, seed=4)
    )
