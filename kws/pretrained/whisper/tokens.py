"""Whisper's tokens as bytes, and the part that each plays in a word."""

import unicodedata
from collections.abc import Sequence

# GPT-2's tokenizer writes a printable byte as itself, and the others as the characters from 256 on.
_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTE_OF = {chr(byte): byte for byte in _PRINTABLE} | {
    chr(256 + number): byte for number, byte in enumerate(sorted(set(range(256)) - set(_PRINTABLE)))
}
APOSTROPHES = "'’"


def token_bytes(name: str) -> bytes:
    """The UTF-8 of a token, which may be a part of a character. A special token has none."""
    return b"" if name.startswith("<|") else bytes(_BYTE_OF[letter] for letter in name)


def is_letter(character: str) -> bool:
    """Whether it is a letter, a mark or a digit; U+FFFD stands for a part of one."""
    return unicodedata.category(character)[0] in "LMN" or character == "\ufffd"


def has_letters(token: bytes) -> bool:
    return any(map(is_letter, token.decode(errors="replace")))


def continues_word(token: bytes) -> bool:
    text = token.decode(errors="replace")
    return bool(text) and (is_letter(text[0]) or text[0] in APOSTROPHES)


def without_loop(tokens: Sequence[int], least_tokens: int = 24, least_repeats: int = 4) -> list[int]:
    """The tokens up to the end of the first round of a phrase that is repeated over and over."""
    end = len(tokens)
    for period in range(1, len(tokens) // least_repeats + 1):
        run = 0
        for place in range(period, len(tokens)):
            run = run + 1 if tokens[place] == tokens[place - period] else 0
            if run + period >= max(least_tokens, least_repeats * period):
                end = min(end, place + 1 - run)
                break
    return list(tokens[:end])
