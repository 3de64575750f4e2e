"""The presets that follow Chen et al. and Wegmann et al., and the stages that only they use."""

import pytest

from kws.corpus.demo.vocabulary import CONTENT_WORDS
from kws.corpus.vietnamese.dialects import pronounce
from kws.experiment.results import plan_results
from kws.formats.arpa import read_arpa, write_arpa
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.lexicon import Entry, Phone, read_prepared_lexicon, write_prepared_lexicon
from kws.kinds.units.loan_words import add_loan_words
from kws.kinds.units.units import LANGUAGE_MODEL, LEXICON
from kws.lang.dictionary import Dictionary
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.phones import PhoneSet
from kws.lang.transliteration.transliterator import TransliterationOptions
from tests.experiments import plan_preset


@pytest.mark.parametrize("preset", ["chen", "wegmann"])
def test_a_small_preset_trains_every_model_of_the_papers(preset, tmp_path):
    trained = []
    for name in (preset, f"{preset}_small"):
        planner = plan_preset(name, tmp_path)
        plan_results(planner)
        trained.append({job.title: job for job in planner.plan.jobs.values() if job.step == "train"})
        assert {f"train {model}" for model in planner.experiment.models} <= trained[-1].keys()
    full, small = trained
    assert full.keys() == small.keys()
    assert all(full[f"train {model}"] != small[f"train {model}"] for model in planner.experiment.models)


def test_edited_pairs_rerun_the_stages_that_learn_from_them(tmp_path):
    pairs = tmp_path / "pairs.csv"
    changes = [f"{stage}.transliteration.pairs={pairs}" for stage in ("units.spelling", "searches.respelled")]
    digests = []
    for text in ("taxi,ta-xi", "taxi,tac-xi"):
        pairs.write_text(text)
        planner = plan_preset("loan_words", tmp_path, *changes)
        digests.append([planner.raw_hits(name, "eval") for name in ("words", "known_spelling", "respelled")])
    assert [first == second for first, second in zip(*digests, strict=True)] == [True, False, False]


def with_loan_words(folder, entries, keywords):
    for name in ("words", "out"):
        (folder / name).mkdir()
    words = sorted({entry.word for entry in entries})
    write_prepared_lexicon(folder / "words" / LEXICON, entries)
    write_arpa(folder / "words" / LANGUAGE_MODEL, train_ngram([words], words, NgramOptions(order=2)))
    write_kwlist(folder / "kwlist.xml", Kwlist.from_phrases(keywords))
    options = TransliterationOptions(method="phones")
    add_loan_words(folder / "out", folder / "words", [folder / "kwlist.xml"], options, "", 2, 1.0)
    return read_prepared_lexicon(folder / "out" / LEXICON), read_arpa(folder / "out" / LANGUAGE_MODEL)


def test_foreign_keywords_join_the_lexicon_in_phones_that_the_model_knows(tmp_path):
    syllables = {own for terms in CONTENT_WORDS.values() for own in terms.replace("_", " ").split()}
    entries = [entry for word in sorted(syllables) for entry in pronounce(word, "northern")]
    lexicon, model = with_loan_words(tmp_path, entries, ["mua Internet", "street", "khuỷu"])
    assert lexicon.keys() - syllables == set(model.words) - syllables == {"internet", "street"}
    assert pronounce("in-tơ-nét", "northern")[0].phones in lexicon["internet"]
    trained_phones = PhoneSet.of_lexicon(read_prepared_lexicon(tmp_path / "words" / LEXICON))
    assert Dictionary.of_lexicon(lexicon, trained_phones).variants("street")


def test_a_lexicon_of_another_language_is_left_alone(tmp_path, caplog):
    lexicon, _ = with_loan_words(tmp_path, [Entry("water", (Phone("w"),))], ["street"])
    assert list(lexicon) == ["water"]
    assert "not Vietnamese" in caplog.text
