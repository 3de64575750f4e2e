from kws.formats.spelling import Spelling
from kws.lattice.exchange import Vocabulary


def test_marks_noises_and_bare_punctuation_are_silence_under_every_case_rule():
    for spelling in (Spelling(), Spelling("keep")):
        vocabulary = Vocabulary(silences=["Um"], spelling=spelling)
        assert set(map(vocabulary.id_of, ["!NULL", "!SENT_END", "#1", "++BREATH++", "<sil>", ",", "Um"])) == {
            0
        }


def test_words_are_numbered_in_the_spelling_that_keywords_have():
    def words(spelling):
        vocabulary = Vocabulary(spelling=spelling)
        ids = [vocabulary.id_of(spelt) for spelt in ("Boat", "boat,", "boat(2)", "ILIK")]
        return [vocabulary.words[number] for number in ids]

    assert words(Spelling()) == ["boat", "boat", "boat", "ilik"]
    assert words(Spelling("keep")) == ["Boat", "boat", "boat", "ILIK"]
    assert words(Spelling("turkish"))[-1] == "ılık"
