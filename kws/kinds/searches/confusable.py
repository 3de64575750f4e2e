"""What the searches that allow for misheard phones share: the confusions that they learn on dev."""

import logging
from pathlib import Path

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.tokens import phone_spellings
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.wer_tuning import best_transcripts
from kws.lang.confusions import Confusions
from kws.lang.pieces import Alphabet, Piece, phone_pieces, phone_symbols_of
from kws.lang.pronouncer import Pronouncer, PronunciationOptions, is_tag
from kws.lattice.lattice import LatticeSet
from kws.workflow.plan import Artefact

logger = logging.getLogger(__name__)


class ConfusableSearch(LatticeSearch):
    """The base of searches with a model of phone confusions, learnt from their lattices of dev."""

    @property
    def confused_phones(self) -> Alphabet:
        return "phones"

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        confusions = planner.plan.add(
            "tune",
            learn_confusions,
            f"learn the phone confusions of {name}",
            lattices=self.plan_lattices(planner, DEV),
            units=planner.units(self.units),
            lexicon=planner.corpus.lexicon,
            text=planner.corpus.text(DEV),
            alphabet=self.confused_phones,
        )
        return plan_pronouncer(planner, self.pronunciations) | {"confusions": confusions}

    def load_models(self, resources: dict[str, Path]) -> tuple[Pronouncer, Confusions]:
        """The pronouncer and the phone confusions, which are guessed for lattices from elsewhere."""
        pronouncer = Pronouncer.of_resources(resources, self.pronunciations)
        if "confusions" in resources:
            return pronouncer, Confusions.load(resources["confusions"])
        return pronouncer, Confusions.guess(phone_symbols_of(pronouncer.lexicon, self.confused_phones))


def learn_confusions(
    out: Path, lattices: Path, units: Path, lexicon: Path, text: Path, alphabet: Alphabet = "phones"
) -> None:
    """Only counts of phone pairs are kept: no word of the text enters a lexicon or a language model."""
    decoded, spellings = LatticeSet.load(lattices), phone_spellings(units)
    pronouncer = Pronouncer(read_prepared_lexicon(lexicon), PronunciationOptions(count=1))
    hypotheses = best_transcripts(decoded, decoded.weights)
    pairs = []
    for utterance, words in read_transcripts(text).items():
        variants = [pronouncer.pronounce(word, warn=False) for word in words if not is_tag(word)]
        if utterance in hypotheses and all(variants):
            said = [piece for of_word in variants for piece in phone_pieces(of_word[0].phones)]
            heard = [
                Piece.named(name) for unit in hypotheses[utterance] for name in spellings.get(unit, [()])[0]
            ]
            if alphabet == "bases":
                said, heard = ([piece.without_tags() for piece in each] for each in (said, heard))
            pairs.append((said, heard))
    confusions = Confusions.learn(phone_symbols_of(pronouncer.lexicon, alphabet), pairs)
    logger.info("a phone is heard right %.0f%% of the time", 100 * np.diag(confusions.edits)[1:].mean())
    confusions.save(out)
