"""The job that adds text from outside the corpus to a language model and its vocabulary."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from kws.corpus.characters import WordCutter
from kws.corpus.dataset import read_transcripts
from kws.corpus.tokens import SILENCE
from kws.errors import InputError
from kws.formats.arpa import read_arpa, write_arpa
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.lexicon import Entry, read_prepared_entries, read_prepared_lexicon, write_prepared_lexicon
from kws.formats.text import stream_lines
from kws.kinds.units.folder import LANGUAGE_MODEL, LEXICON
from kws.lang.interpolation import best_weights, interpolate
from kws.lang.ngram import NgramOptions, perplexity, train_ngram
from kws.lang.pronouncer import Pronouncer, PronunciationOptions, is_tag
from kws.options import OneOrMore, Options

SENTENCE_BREAK = re.compile(r"(?<=[.!?…।؟])\s+|(?<=[。！？])")
# A sentence of so many words is seldom said twice by chance.
TELLING_LENGTH = 6
MAX_SHARE_OF_DEV = 0.1

logger = logging.getLogger(__name__)


class ExtraTextOptions(Options):
    files: OneOrMore[Path] = Field(min_length=1)
    """Plain or gzipped text, relative to the config. Each file gets its own n-gram model and weight."""
    new_words: int = Field(default=20000, ge=0)
    """The most words that join the vocabulary, the commonest first. 0 keeps it as it is."""
    min_count: int = Field(default=1, ge=1)
    """A new word must occur so often in the files."""
    pronunciations: PronunciationOptions = PronunciationOptions(count=2, min_weight=0.3)
    """How the new words are pronounced."""
    encoding: str | None = None
    """The code page, such as cp1258, of files that are not in UTF-8 or UTF-16."""

    def outside_resources(self) -> tuple[str, ...]:
        return tuple(f"the text {path.name}" for path in self.files)


def add_text(
    out: Path,
    words: Path,
    options: ExtraTextOptions,
    contents: list[str],
    ngrams: NgramOptions,
    dev_text: Path,
    dictionary: Path | None = None,
    unspaced: bool = False,
) -> None:
    """Only the models' weights are learnt from `dev_text`. The files' `contents` are here to name the job."""
    files = options.files
    lexicon, base = read_prepared_lexicon(words / LEXICON), read_arpa(words / LANGUAGE_MODEL)
    speller, pronouncer = KeywordSpeller(lexicon), Pronouncer(lexicon, options.pronunciations, dictionary)
    texts = [list(_sentences(path, options.encoding, speller)) for path in files]
    if unspaced:
        cutter = WordCutter(lexicon)
        texts = [[tuple(cutter.cut_all(sentence)) for sentence in text] for text in texts]
    for path, text in zip(files, texts, strict=True):
        if not any(word in lexicon for sentence in text for word in sentence):
            raise InputError(
                "this text has no word of the lexicon; give one of the same language and script", path
            )
    added = _new_entries(
        Counter(word for text in texts for each in text for word in each), pronouncer, options
    )
    vocabulary = {*lexicon, *(entry.word for entry in added)}
    models = [base, *(train_ngram(text, vocabulary, ngrams) for text in texts)]
    dev = [tuple(word for word in each if word != SILENCE) for each in read_transcripts(dev_text).values()]
    for path, text in zip(files, texts, strict=True):
        _warn_of_held_out_text(path, text, dev)
    weights = best_weights(models, dev)
    mixed = interpolate(models, weights)
    write_arpa(out / LANGUAGE_MODEL, mixed)
    write_prepared_lexicon(out / LEXICON, [*read_prepared_entries(words / LEXICON), *added])
    logger.info(
        "%d new words; weights %s; dev's perplexity, over the words that each knows, went from %.1f to %.1f",
        *(
            len(vocabulary) - len(lexicon),
            weights.round(3).tolist(),
            perplexity(base, dev),
            perplexity(mixed, dev),
        ),
    )


def _sentences(path: Path, encoding: str | None, speller: KeywordSpeller) -> Iterator[tuple[str, ...]]:
    """Spelt as the vocabulary is, by the rules for typed keywords."""
    for _, line in stream_lines(path, encoding):
        for sentence in SENTENCE_BREAK.split(line):
            # Text from the web parts words with no-break spaces too.
            if words := speller.words(sentence.split()):
                yield words


def _new_entries(counts: Counter[str], pronouncer: Pronouncer, options: ExtraTextOptions) -> list[Entry]:
    entries: list[Entry] = []
    room = options.new_words
    for word, count in counts.most_common():
        if count < options.min_count or not room:
            break
        if word not in pronouncer.lexicon and not is_tag(word):
            variants = pronouncer.pronounce(word, warn=False)
            entries += [Entry(word, variant.phones) for variant in variants]
            room -= bool(variants)
    return entries


def _warn_of_held_out_text(path: Path, text: list[tuple[str, ...]], dev: list[tuple[str, ...]]) -> None:
    telling = {sentence for sentence in dev if len(sentence) >= TELLING_LENGTH}
    if len(shared := telling.intersection(text)) > MAX_SHARE_OF_DEV * len(telling):
        logger.warning(
            "%s holds %d of dev's sentences, which flatters the results; remove them", path, len(shared)
        )
