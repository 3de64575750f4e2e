"""The job that readies an outside pronouncing dictionary for the keywords that the lexicon lacks."""

import logging
from pathlib import Path

from kws.errors import InputError
from kws.formats.lexicon import read_kaldi_lexicon, read_prepared_lexicon
from kws.kinds.stage_planner import StagePlanner
from kws.lang.g2p import G2pOptions
from kws.lang.outside_dictionary import LEAST_SHARED_WORDS, OutsideDictionary
from kws.lang.pronouncer import PronunciationOptions
from kws.lang.transliteration.english import english_dictionary_path
from kws.workflow.plan import Artefact

logger = logging.getLogger(__name__)


def plan_pronouncer(planner: StagePlanner, options: PronunciationOptions) -> dict[str, Artefact]:
    """The resources that `Pronouncer.of_resources` reads: the lexicon, and any outside dictionary."""
    resources = {"lexicon": planner.corpus.lexicon}
    if options.outside_resources():
        path = options.dictionary or english_dictionary_path()
        resources["dictionary"] = planner.plan.add(
            "language",
            prepare_dictionary,
            f"prepare the dictionary {path.name}",
            lexicon=planner.corpus.lexicon,
            path=options.dictionary,
            fingerprint=planner.file_digest(path),
            on_trial=options.dictionary is None and options.english == "auto",
        )
    return resources


def prepare_dictionary(out: Path, lexicon: Path, path: Path | None, fingerprint: str, on_trial: bool) -> None:
    """With no `path` it is English's. One that fails its trial is stored empty.

    The `fingerprint` of the file is here to name the job.
    """
    known, path = read_prepared_lexicon(lexicon), path or english_dictionary_path()
    keeps_case = any(word != word.lower() for word in known)
    dictionary = OutsideDictionary.of_entries(read_kaldi_lexicon(path, as_written=keeps_case), known)
    shared = len(dictionary.shared_words)
    if on_trial and not dictionary.agrees_with_lexicon(G2pOptions()):
        logger.info("English's dictionary does not agree with the lexicon, and is not used")
        dictionary = OutsideDictionary.of_entries([], known)
    elif not dictionary.can_be_read:
        phones = " ".join(phone.base + "".join(phone.tags) for phone in dictionary.foreign_phones[:10])
        raise InputError(
            f"the lexicon lacks phones of this dictionary ({phones}), and the {shared} words that both have "
            f"are too few to learn a mapping; give {LEAST_SHARED_WORDS}, or use the lexicon's phones",
            path,
        )
    else:
        logger.info("the dictionary has %d of the lexicon's %d words", shared, len(known))
    dictionary.save(out)
