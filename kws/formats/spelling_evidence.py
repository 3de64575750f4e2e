"""Working out a text's spelling from the text, and telling the user what that does to its words."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import Literal

from kws.formats.spelling import INITIALS, TAG, WORD_FINAL_LETTERS, Spelling, is_punctuation
from kws.formats.text import DOTLESS_I, DOTTED_CAPITAL_I, Case, normalize_word

TURKIC_LANGUAGE = re.compile(r"turkish|azerbaijani|azeri|^(tr|tur|az|aze)([-_][a-z]+)?$", re.IGNORECASE)
# About a third of Turkish words have a dotless i. A few names in another language must not count.
MIN_TURKISH_SHARE = 0.05
# Of the distinct words with a sentence mark, so many must have it where no sentence would.
MIN_INNER_SHARE = 0.2
# Of all distinct words, so many must have a mark, or a capital inside, to show a transliteration.
MIN_TRANSLITERATED_SHARE = 0.02
# So few of all distinct words may be slips of the pen, and show nothing.
MAX_TYPO_SHARE = 0.002
OTHER_MARKS = "*&{}@\\/#<>|$^"
# A transliteration that has one of these writes a sound with the apostrophe too.
BESIDE_GLOTTAL_APOSTROPHE = "*{}<>|"
EXAMPLES = 3


def infer_spelling(
    transcripts: Iterable[Sequence[str]],
    lexicon_words: Iterable[str] = (),
    *,
    case: Case | Literal["auto"] = "auto",
    letters: str | None = None,
    language: str = "",
) -> Spelling:
    """The spelling that these tokens show. A `case` or `letters` that is given stands."""
    utterances = [[token for token in tokens if not TAG.fullmatch(token)] for tokens in transcripts]
    written = {normalize_word(token, "keep") for tokens in utterances for token in tokens}
    listed = {word for word in lexicon_words if not TAG.fullmatch(word)}
    if case == "auto":
        case = "turkish" if TURKIC_LANGUAGE.search(language) or looks_turkish(written | listed) else "lower"
    if letters is None:
        letters = _letters(utterances, written)
    known = {normalize_word(word, case) for word in listed}
    return Spelling(case, letters, _is_punctuated(utterances, Spelling(case, letters), known))


def spelling_of_vocabulary(words: Collection[str]) -> Spelling:
    """The spelling of words that are prepared already, and so have no capitals or marks but letters."""
    marked = {word for word in words if not word.isalnum() and not TAG.fullmatch(word)}
    letters = set(_letters([], {*marked, *filter(str.isalnum, words)}))
    if not any(word.endswith(",") for word in marked):
        letters.update(word[-1] for word in marked if len(word) > 1 and word[-1] in WORD_FINAL_LETTERS)
    has_capitals = any(word != word.lower() for word in words)
    case: Case = "keep" if has_capitals else "turkish" if looks_turkish(words) else "lower"
    return Spelling(case, "".join(sorted(letters)))


def looks_turkish(words: Collection[str]) -> bool:
    """Whether the dotted and the dotless i are two letters in these distinct words."""
    telling = [word for word in words if DOTLESS_I in word or DOTTED_CAPITAL_I in word]
    if not telling or len(telling) < MIN_TURKISH_SHARE * len(words):
        return False
    present = set(words)
    with_capital = [word for word in words if "I" in word]
    dotless = sum(normalize_word(word, "turkish") in present for word in with_capital)
    dotted = sum(
        normalize_word(word) in present or re.fullmatch(r"I('\w+)?", word) is not None
        for word in with_capital
    )
    return dotted <= dotless or dotted < len(telling) / 4


def spelling_warnings(
    spelling: Spelling,
    transcripts: Iterable[Sequence[str]],
    lexicon_words: Iterable[str] = (),
    option: str = "corpus.case: keep",
    letters_option: str = "corpus.punctuation_letters",
) -> list[str]:
    """Warnings about the words that this spelling changes, which name the options as remedies."""
    utterances = [[token for token in tokens if not spelling.is_tag(token)] for tokens in transcripts]
    listed = {word for word in lexicon_words if not spelling.is_tag(word)}
    warnings = []
    if spelling.case != "keep" and (merged := _describe_merges(spelling, utterances, listed)):
        warnings.append(f"lower-casing merges {merged}; if case tells them apart, set `{option}`")
    known = set(map(spelling.fold, listed))
    counts = Counter(token for tokens in utterances for token in tokens)
    trimmed = [
        token
        for token, _ in counts.most_common()
        if spelling.fold(token) and spelling.words([token], known) != [spelling.fold(token)]
    ]
    if trimmed:
        warnings.append(
            f"punctuation is dropped from {sum(counts[token] for token in trimmed)} tokens, such as "
            f"{_examples(map(repr, trimmed))}; name any marks that are letters in {letters_option}"
        )
    return warnings


def _letters(utterances: Sequence[Sequence[str]], written: Collection[str]) -> str:
    marked = [
        word
        for word in written
        if not word.isalnum()
        and any(map(str.isalpha, word))
        and not re.fullmatch(r"(?i)\*.+\*\W*|!sil|<.+>\W+", word)
    ]
    letters = {
        mark
        for mark in OTHER_MARKS
        if sum(mark in word for word in marked) > max(MIN_TRANSLITERATED_SHARE * len(written), 0)
    }
    for mark in '.:!?"':
        users = [word for word in marked if mark in word and not INITIALS.search(word) and ".." not in word]
        before = r"(?<=[^\W\d])" if mark == '"' else r"(?<!\d)"
        inner = sum(bool(re.search(rf"{before}{re.escape(mark)}[^\W\d_]", word)) for word in users)
        # Addresses and abbreviations have dots inside, too.
        least = (
            max(len(users) / 2, MIN_TRANSLITERATED_SHARE * len(written), 1)
            if mark == "."
            else max(MIN_INNER_SHARE * len(users), MAX_TYPO_SHARE * len(written))
        )
        if inner > least or (mark in WORD_FINAL_LETTERS and _ends_words_only(mark, utterances, written)):
            letters.add(mark)
    if letters & set(BESIDE_GLOTTAL_APOSTROPHE):
        letters.add("'")
    return "".join(sorted(letters))


def _ends_words_only(mark: str, utterances: Sequence[Sequence[str]], written: Collection[str]) -> bool:
    """Whether the words that end with the mark always have it, and do not end sentences."""
    users = {word for word in written if len(word) > 1 and word.endswith(mark)}
    if not users or sum(word[:-1] in written for word in users) > len(users) / 2:
        return False
    inside = ending = other_marks = 0
    for tokens in utterances:
        for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
            if token in users:
                goes_on = bool(following) and not following.istitle()
                inside, ending = inside + goes_on, ending + (not goes_on)
            else:
                other_marks += token.endswith((".", ",", "!"))
    return inside >= ending and inside > other_marks


def _is_punctuated(utterances: Sequence[Sequence[str]], spelling: Spelling, known: Collection[str]) -> bool:
    """Whether marks that end clauses outnumber the dots of the lexicon's abbreviations."""
    clause_ends = abbreviations = 0
    for tokens in utterances:
        for place, token in enumerate(tokens, 1):
            if token and is_punctuation(mark := token[-1]) and mark not in spelling.letters + ")":
                is_listed = mark == "." and spelling.fold(token) in known
                is_initial = INITIALS.fullmatch(token) or (len(token) == 2 and mark == ".")
                if is_initial or (is_listed and place < len(tokens)):
                    abbreviations += 1
                else:
                    clause_ends += 1
    return clause_ends > abbreviations


def _describe_merges(spelling: Spelling, utterances: Sequence[Sequence[str]], listed: Collection[str]) -> str:
    as_written = Spelling("keep", spelling.letters, spelling.punctuated)
    tokens = {
        token
        for utterance in utterances
        for previous, token in zip([".", *utterance], utterance, strict=False)
        # The capital that begins a sentence tells no words apart.
        if not (
            spelling.punctuated
            and token.istitle()
            and previous.rstrip("\"')\u201d").endswith(tuple(".!?\u2026"))
        )
    }
    spoken = set(as_written.words(tokens))
    merged: set[str] = set()
    # A lexicon in capitals beside transcripts in lower case merges nothing.
    for words in (spoken, listed):
        spellings = defaultdict(set)
        for word in words:
            spellings[spelling.fold(word)].add(word)
        merged.update("/".join(sorted(forms)) for forms in spellings.values() if len(forms) > 1)
    parts = [f"{len(merged)} sets of words ({_examples(sorted(merged))})"] if merged else []
    mixed = [word for word in spoken if word[1:] != word[1:].lower() and word != word.upper()]
    if len(mixed) > MIN_TRANSLITERATED_SHARE * len(spoken):
        alphabet = set("".join(spoken))
        capitals = sorted({letter for word in mixed for letter in word if letter.isupper()})
        if pairs := [
            f"{letter}/{small}" for letter in capitals if (small := spelling.fold(letter)) in alphabet
        ]:
            parts.append(f"the letters {', '.join(pairs)}")
    return " and ".join(parts)


def _examples(items: Iterable[str]) -> str:
    return ", ".join(islice(items, EXAMPLES))
