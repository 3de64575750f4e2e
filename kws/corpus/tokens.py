"""What each token of a transcript means for training, and for a reference in RTTM."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from kws.formats.spelling import PLAIN, Spelling

UNKNOWN = "<unk>"
SILENCE = "<silence>"
NOISE = "<noise>"
VOCAL_NOISE = "<v-noise>"
SPECIAL_TOKENS = (UNKNOWN, SILENCE, NOISE, VOCAL_NOISE)
"""These are not in the prepared lexicon: each has a phone of its own in the acoustic model."""

HESITATION = "<hes>"
UNSCORED = frozenset(
    {"ignore_time_segment_in_scoring", "ignoretimesegmentinscoring", "inter_segment_gap", "excluded_region"}
    | {
        f"{left}{name}{right}"
        for name in (
            *("overlap", "prompt", "untranscribed", "ignore_time_segment_in_scoring", "exclude", "excluded"),
            *("noscore", "no-score", "no_score", "ignore", "notrans", "nontrans", "no-trans", "redacted"),
        )
        for left, right in ("<>", "[]")
    }
)
"""Babel's, sclite's and other marks of a stretch that must not be scored. It is left out of a derived ECF."""

DROPPED = frozenset({"<sta>", "~", "<male-to-female>", "<female-to-male>", "<s>", "</s>", "<eps>"})


class ReferenceToken(NamedTuple):
    """The columns of an RTTM row that a transcript decides."""

    type: str
    token: str
    subtype: str


# Tag -> training token, RTTM type, RTTM subtype. Babel's tags, and those of Kaldi's common recipes.
TAGS = {
    tag: meaning
    for tags, meaning in {
        "<no-speech> <silence> <sil> !sil [silence] [sil]": (SILENCE, "NON-LEX", "other"),
        "<breath> [breath]": (VOCAL_NOISE, "NON-LEX", "breath"),
        "<cough> [cough]": (VOCAL_NOISE, "NON-LEX", "cough"),
        "<laugh> [laughter] [laugh]": (VOCAL_NOISE, "NON-LEX", "laugh"),
        "<lipsmack> [smack]": (VOCAL_NOISE, "NON-LEX", "lipsmack"),
        "<v-noise> <spoken_noise> [vocalized-noise]": (VOCAL_NOISE, "NON-LEX", "other"),
        "<click> <ring> <dtmf> <int> <noise> [noise]": (NOISE, "NON-SPEECH", "noise"),
        " ".join(["(()) <unk> [unk]", *sorted(UNSCORED)]): (UNKNOWN, "LEXEME", "un-lex"),
        "<foreign>": (UNKNOWN, "LEXEME", "for-lex"),
    }.items()
    for tag in tags.split()
}


def is_word(token: str) -> bool:
    """Whether a normalised token may stand in a lexicon."""
    return token.lower() not in TAGS and token not in DROPPED


def is_unscored(token: str) -> bool:
    """Whether the token, in any case, says that its segment must not be scored."""
    return token.lower().strip("()") in UNSCORED


def interpret(
    tokens: Iterable[str], vocabulary: Container[str], spelling: Spelling = PLAIN
) -> list[tuple[str, ReferenceToken]]:
    """Each training token of a transcript, with what it stands for. An empty transcript is silence."""
    # Marks of unscored speech are English, whatever the case rule of the words around them.
    tokens = (token.lower() if is_unscored(token) else token for token in tokens)
    words = [word for word in spelling.words(tokens, vocabulary) if word not in DROPPED]
    return [_interpret_word(word, vocabulary, spelling) for word in words or [SILENCE]]


def _interpret_word(word: str, vocabulary: Container[str], spelling: Spelling) -> tuple[str, ReferenceToken]:
    if len(word) > 2 and word[0] == word[-1] == "*" and "*" not in spelling.letters:
        word = word[1:-1]
    if word.lower() in TAGS:
        word = word.lower()
    if word in TAGS or word in DROPPED:
        training_token, row_type, subtype = TAGS.get(word, TAGS[UNKNOWN])
        return training_token, ReferenceToken(row_type, word, subtype)
    if word == HESITATION:
        return word, ReferenceToken("LEXEME", word, "fp")
    if spelling.is_tag(word) and word not in vocabulary:
        return NOISE, ReferenceToken("NON-SPEECH", word, "other")
    if word != word.strip("-"):
        known = next((form for form in (word, word.strip("-")) if form in vocabulary), UNKNOWN)
        return known, ReferenceToken("LEXEME", word, "frag")
    return word, ReferenceToken("LEXEME", word, "lex")
