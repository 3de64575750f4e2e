"""How a recogniser's units, and keywords, are spelt in smaller tokens."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from kws.formats.lexicon import read_prepared_entries, read_prepared_lexicon
from kws.kinds.units.units import LEXICON, alphabet_of, read_alphabet
from kws.lang.pieces import Alphabet, Piece, phone_pieces, phone_symbols_of, singles
from kws.lang.pronouncer import Pronouncer, PronunciationOptions, is_tag
from kws.lang.subwords import Method, segment
from kws.lattice.splitting import WordSplitter
from kws.search.speller import Speller

Tokens = Literal["phones", "syllables", "characters"]
ALPHABETS: dict[Tokens, Alphabet] = {"phones": "phones", "syllables": "phones", "characters": "letters"}


def splitter_to(tokens: Tokens, names: Sequence[str], units: Path) -> WordSplitter:
    """What cuts the lattices' words, `names`, into tokens. `units` is the folder of their lexicon."""
    if tokens == "phones":
        phones = singles(phone_symbols_of(read_prepared_lexicon(units / LEXICON)))
        return WordSplitter(names, phone_spellings(units), [phone.name for phone in phones])
    method: Method = "syllable" if tokens == "syllables" else "character"
    return WordSplitter(
        names, segment(read_prepared_entries(units / LEXICON), method, ALPHABETS[tokens]).words, ()
    )


def phone_spellings(units: Path) -> dict[str, list[tuple[str, ...]]]:
    are_words = alphabet_of(units) is None
    spellings = {}
    for name, variants in read_prepared_lexicon(units / LEXICON).items():
        if not is_tag(name):
            edges = (True, True) if are_words else Piece.named(name)[1:]
            spellings[name] = [
                tuple(piece.name for piece in phone_pieces(phones, *edges)) for phones in variants
            ]
    return spellings


def load_speller(
    names: Sequence[str], spelling: dict[str, Path], options: PronunciationOptions | None = None
) -> Speller:
    return Speller(names, read_alphabet(spelling["pieces"]), Pronouncer.of_resources(spelling, options))
