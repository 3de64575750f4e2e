"""A reference with word times, by forced alignment, for a set that came without an RTTM."""

from collections import defaultdict
from itertools import chain
from pathlib import Path

from kws.acoustic.model import align_utterances
from kws.acoustic.workers import Workers
from kws.corpus.dataset import nist_sources, read_reference_tokens, read_transcripts, read_utterances
from kws.corpus.graphemes import sounded_marks, spell
from kws.corpus.overlaps import without_doubles
from kws.corpus.tokens import is_word
from kws.features.table import FeatureTable
from kws.formats.lexicon import Lexicon, Phone, read_prepared_lexicon
from kws.formats.rttm import RttmRow, write_rttm
from kws.kinds.models.model import Model
from kws.lang.dictionary import Dictionary
from kws.lang.phones import PhoneSet
from kws.lang.transcript import transcript_graph
from kws.lattice.alignment import Alignment
from kws.progress import track
from kws.workflow.failures import Failures

RTTM = "ref.rttm"


def align_reference(
    out: Path,
    workers: Workers,
    kind: Model,
    trained: Path,
    features: Path,
    speech: Path,
    text: Path,
    tokens: Path,
    lexicon: Path,
    max_failed_share: float,
) -> None:
    model, table = kind.load(trained), FeatureTable(features)
    transcripts, reference_tokens = read_transcripts(text), read_reference_tokens(tokens)
    words = {word for transcript in transcripts.values() for word in transcript if is_word(word)}
    extended = _with_spellings(read_prepared_lexicon(lexicon), words, model.hmm.phones)
    dictionary = Dictionary.of_lexicon(extended, model.hmm.phones)
    utterances = [utterance for utterance in read_utterances(speech) if utterance.id in transcripts]

    def align(names: list[str]) -> list[tuple[str, Alignment | None]]:
        graphs = ((name, transcript_graph(transcripts[name], dictionary)) for name in names)
        return list(align_utterances(model, track(graphs, "utterances", len(names)), table))

    alignments = dict(
        chain.from_iterable(workers.map(align, [name for name in table if name in transcripts]))
    )

    failures = Failures("alignment of the reference", len(utterances), max_failed_share)
    sources, rows = nist_sources(speech), defaultdict(list)
    for utterance in utterances:
        said = reference_tokens[utterance.id]
        if alignment := alignments.get(utterance.id):
            spans, step = alignment.word_spans(), model.frame_shift
        else:
            # Leaving the words out would turn true hits into false alarms.
            failures.add(utterance.id, "is too short for its transcript; its words are spread evenly")
            spans = {place: (place, place + 1) for place in range(len(said))}
            step = (utterance.end - utterance.start) / len(said)
        for place, (first, end) in spans.items():
            token, time = said[place], (utterance.start + first * step, (end - first) * step)
            rows[utterance].append(
                RttmRow(
                    *sources[utterance.recording],
                    *time,
                    token.token,
                    token.subtype,
                    utterance.speaker,
                    token.type,
                )
            )
    failures.check(out)
    write_rttm(out / RTTM, without_doubles(rows))


def _with_spellings(lexicon: Lexicon, words: set[str], phones: PhoneSet) -> Lexicon:
    """A graphemic lexicon can say new words. Under any other they align as <unk>, which fits any speech."""
    letters = sounded_marks(lexicon)
    if not all(spell(word, letters) in variants for word, variants in lexicon.items()):
        return lexicon
    extended = dict(lexicon)
    for word in words - lexicon.keys():
        plain = (phone if phones.knows(phone) else Phone(phone.base) for phone in spell(word, letters))
        if known := tuple(filter(phones.knows, plain)):
            extended[word] = [known]
    return extended
