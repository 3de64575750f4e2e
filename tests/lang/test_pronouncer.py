from kws.formats.lexicon import Entry, Phone, write_prepared_lexicon
from kws.lang.pronouncer import Pronouncer, PronunciationOptions


def lexicon_file(path, words):
    def phones(word):
        return tuple(Phone(letter.upper(), ("1",) * (place == 1)) for place, letter in enumerate(word))

    write_prepared_lexicon(path, [Entry(word, phones(word), ()) for word in words])
    return path


def test_a_stored_g2p_guesses_as_the_trained_one_and_searches_share_it(tmp_path):
    options = PronunciationOptions(order=3)
    trained = Pronouncer.load(lexicon_file(tmp_path / "all", ["kama", "maki", "ima", "aki", "mika"]), options)
    trained.save_g2p(tmp_path / "g2p")
    # A G2P of this lexicon would guess otherwise.
    resources = {"lexicon": lexicon_file(tmp_path / "one", ["kima"]), "g2p": tmp_path / "g2p"}
    stored = Pronouncer.of_resources(resources, options)
    assert [phone.base for phone in trained.pronounce("kamika")[0].phones] == list("KAMIKA")
    assert stored.pronounce("kamika") == trained.pronounce("kamika")
    assert Pronouncer.of_resources(dict(resources), PronunciationOptions(order=3)) is stored
    assert Pronouncer.of_resources(resources, PronunciationOptions(order=3, count=1)) is not stored
