import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.lexicon import Entry, Phone, write_prepared_lexicon
from kws.kinds import dictionary as job
from kws.lang.pronouncer import Pronouncer, PronunciationOptions
from kws.workflow.local import missing_jobs
from tests.experiments import plan_on_corpus, run_jobs
from tests.toy import write_toy_corpus

CONSONANTS, VOWELS = "ptkmns", "aiu"


def irregular_language(size=400):
    """Words whose spelling says nothing of their sound, so that only a dictionary can help."""
    random = np.random.default_rng(0)
    return {
        "".join(random.choice(list("bcdefg"), 7)): [
            str(random.choice(list(sounds))) for sounds in (CONSONANTS, VOWELS) * 3
        ]
        for _ in range(size)
    }


def stressed(sounds):
    """The lexicon's form: other symbols, and stress on the first vowel."""
    return tuple(
        Phone(sound.upper(), (str(int(place == 1)),) if sound in VOWELS else ())
        for place, sound in enumerate(sounds)
    )


def pronouncer(folder, lexicon, lines, on_trial=False):
    resources = {"lexicon": folder / "lexicon.tsv", "dictionary": folder / "dictionary"}
    write_prepared_lexicon(resources["lexicon"], [Entry(*entry) for entry in lexicon.items()])
    (source := folder / "words.dict").write_text("".join(f"{line}\n" for line in lines))
    job.prepare_dictionary(resources["dictionary"], resources["lexicon"], source, "", on_trial)
    source.unlink()
    return Pronouncer.of_resources(resources)


def lines_of(language):
    return [f"{word.upper()} {' '.join(sounds)}" for word, sounds in language.items()]


@pytest.mark.parametrize("on_trial", [False, True])
def test_other_phones_and_missing_stress_are_learnt_from_shared_words(tmp_path, on_trial):
    language = irregular_language()
    known, unknown = list(language)[:350], list(language)[350:]
    lexicon = {word: stressed(language[word]) for word in known}
    found = pronouncer(tmp_path, lexicon, lines_of(language), on_trial)
    assert [found.pronounce(word)[0].phones for word in unknown] == [stressed(language[w]) for w in unknown]
    assert found.oov_count(unknown) == len(unknown)


def test_a_dictionary_in_the_lexicons_phones_needs_no_shared_word(tmp_path):
    lexicon = {"ab": (Phone("a", ("1",)), Phone("b"))}
    found = pronouncer(tmp_path, lexicon, ["ab b b", "ξ b a1", "ξ(2) b"])
    assert [variant.phones for variant in found.pronounce("ξ")] == [lexicon["ab"][::-1], (Phone("b"),)]
    assert found.pronounce("ab")[0].phones == lexicon["ab"]
    assert found.pronounce("ba")[0].phones == lexicon["ab"][::-1]


def test_a_word_with_an_unmapped_phone_is_left_to_the_g2p(tmp_path):
    language = irregular_language(100)
    lexicon = {word: stressed(sounds) for word, sounds in language.items()}
    found = pronouncer(tmp_path, lexicon, [*lines_of(language), "bcd p a ZH a"])
    assert found.pronounce("bcd") == Pronouncer(found.lexicon).pronounce("bcd")


def test_foreign_phones_without_shared_words_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"words.dict.*lacks phones of this dictionary \(x y\)"):
        pronouncer(tmp_path, {"ab": (Phone("a"), Phone("b"))}, ["ba x y"])


@pytest.mark.parametrize("case", ["graphemic lexicon", "another language"])
def test_a_dictionary_on_trial_is_dropped_where_it_disagrees(tmp_path, case):
    language = irregular_language()
    *known, unknown = language
    if case == "graphemic lexicon":
        lexicon = {word: tuple(map(Phone, word)) for word in known}
    else:
        lexicon = {word + "b" * (n % 3): stressed(language[word]) for n, word in enumerate(known)}
    found = pronouncer(tmp_path, lexicon, lines_of(language), on_trial=True)
    assert found.pronounce(unknown) == Pronouncer(found.lexicon).pronounce(unknown)


def test_a_dictionary_is_an_outside_resource():
    assert PronunciationOptions().outside_resources() == ()
    assert PronunciationOptions(english=True).outside_resources() == ("the CMU dictionary",)
    assert "mine.dict" in PronunciationOptions(dictionary="a/mine.dict").outside_resources()[0]


def test_a_search_takes_the_dictionary_as_a_resource_and_an_edit_reruns_it(tmp_path):
    write_toy_corpus(tmp_path / "corpus", (("train", 10), ("dev", 4)))
    source = tmp_path / "words.dict"

    def planned(*changes):
        planner = plan_on_corpus(tmp_path, "gmm", "searches.oov={kind: proxies, model: mono}", *changes)
        return planner, planner.experiment.searches["oov"].plan_resources(planner, "oov")

    assert "dictionary" not in planned()[1]
    for phones in ("m u", "s a"):
        source.write_text(f"xyz {phones}\n")
        planner, resources = planned(f"searches.oov.pronunciations.dictionary={source}")
        wanted = {key: resources[key] for key in ("lexicon", "dictionary")}
        run_jobs(missing_jobs(planner.plan, wanted.values(), ()), tmp_path)
        found = Pronouncer.of_resources({key: tmp_path / each.path for key, each in wanted.items()})
        assert [phone.base for phone in found.pronounce("xyz")[0].phones] == phones.split()
    assert list(planner.experiment.outside_resources("oov")) == ["the dictionary words.dict"]
