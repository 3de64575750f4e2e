"""The job that aligns a set which a model was not trained on, as Kaldi's align_si.sh does."""

from pathlib import Path

from kws.acoustic.model import align_utterances
from kws.acoustic.workers import Workers
from kws.corpus.dataset import read_transcripts
from kws.features.table import FeatureTable
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.model_folder import copy_model_folder
from kws.kinds.models.model import ALIGNMENTS, Model
from kws.lang.dictionary import Dictionary
from kws.lang.transcript import transcript_graph
from kws.lattice.alignment import Alignment, save_alignments
from kws.progress import track
from kws.workflow.failures import Failures


def align_set(
    out: Path,
    workers: Workers,
    kind: Model,
    aligner: Path,
    trained: Path,
    features: Path,
    text: Path,
    lexicon: Path,
    max_failed_share: float,
) -> None:
    """A copy of the model in `trained`, with the alignments that the one in `aligner` makes of this set."""
    model, table, transcripts = kind.load(aligner), FeatureTable(features), read_transcripts(text)
    dictionary = Dictionary.of_lexicon(read_prepared_lexicon(lexicon), model.hmm.phones)
    utterances = [name for name in table if name in transcripts]

    def align(names: list[str]) -> list[tuple[str, Alignment | None]]:
        graphs = ((name, transcript_graph(transcripts[name], dictionary)) for name in names)
        return list(align_utterances(model, track(graphs, "utterances", len(names)), table))

    failures, alignments = Failures("alignment", len(utterances), max_failed_share), {}
    for shard in workers.map(align, utterances, [table.frame_counts[name] for name in utterances]):
        for name, alignment in shard:
            if alignment:
                alignments[name] = alignment
            else:
                failures.add(name, "is too short for its transcript")
    copy_model_folder(trained, out, without=[ALIGNMENTS])
    failures.check(out)
    save_alignments(out / ALIGNMENTS, alignments)
