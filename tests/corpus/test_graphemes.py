from kws.corpus.graphemes import spell
from kws.formats.lexicon import Phone


def test_spelling_makes_tags_of_accents_and_phones_of_vowel_signs():
    assert spell("l'ệ") == (Phone("l"), Phone("e", ("U+0323", "U+0302")))
    assert [phone.base for phone in spell("कि")] == ["क", "U+093F"]
    assert spell("?") == (Phone("U+003F"),)
