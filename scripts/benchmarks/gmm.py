"""CPU time of the `gmm` preset by stage, and our decoder beside Kaldi's on one graph and one set of scores.

    python scripts/benchmarks/gmm.py CORPUS --workdir DIR

Jobs that the work directory already holds are not run again: their recorded times are shown. Compiled
kernels are cached, so run the demo once beforehand to keep compilation out of the figures.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import kaldi_decoder
import kaldifst

from kws.features.table import FeatureTable
from kws.formats.fst import to_openfst
from kws.kinds.planner import Planner
from kws.lang.graph import DecodingGraph
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.lattice import Weights
from kws.lattice.paths import best_path
from kws.lattice.trellis import word_lattice
from kws.units import Floats, Seconds
from kws.workflow.layout import read_record
from scripts.presets import TEST, run_preset

# Each row of the table: the steps that it sums, and a word that their titles must hold.
ROWS = {
    "PLP and pitch, train": (("features",), "train"),
    "GMM training, with alignments": (("train",), "train"),
    "Graph": (("graph",), "sat"),
    "Decoding of test, all passes": (("adapt", "decode"), "test"),
    "Indexing of test": (("index",), "test"),
    "Search of test": (("search",), "test"),
}


class Race(NamedTuple):
    utterances: int
    agreed: int  # on the best path
    speech: Seconds
    ours: Seconds
    theirs: Seconds


def stage_records(planner: Planner, row: str) -> list[dict[str, Any]]:
    planner.raw_hits("words", TEST)
    steps, word = ROWS[row]
    jobs = (job for job in planner.plan.jobs.values() if job.step in steps and word in job.title)
    return [read_record(planner.plan.workdir / job.folder) for job in jobs]


def compare_decoders(planner: Planner, utterances: int) -> Race:
    workdir, beams = planner.plan.workdir, BeamOptions()
    model = planner.experiment.models["sat"].load(workdir / planner.model("sat").path)
    graph = DecodingGraph.load(workdir / planner.graph("sat", "word").path)
    table = FeatureTable(workdir / planner.model_inputs("sat", "test").path)
    with tempfile.NamedTemporaryFile(suffix=".fst") as file:
        to_openfst(graph.to_fst(model.hmm, model.acoustic_scale)).write(file.name)
        fst = kaldifst.StdVectorFst.read(file.name)
    options = kaldi_decoder.FasterDecoderOptions(beam=beams.beam, max_active=beams.max_active)
    theirs, ours = (
        kaldi_decoder.FasterDecoder(fst, options),
        Decoder(graph, model.hmm, beams, model.acoustic_scale),
    )

    def our_words(scores: Floats) -> list[int]:
        trellis = ours.decode(scores)
        if trellis is None:
            return []
        lattice = word_lattice(trellis, graph, model.frame_shift)
        return best_path(lattice, Weights(1 / model.acoustic_scale))["word"].tolist()

    chosen = table.ids[:: max(1, len(table) // utterances)]
    our_words(model.log_likelihoods(table[chosen[0]]))
    our_seconds = their_seconds = 0.0
    agreed = 0
    for name in chosen:
        scores = model.log_likelihoods(table[name])
        scaled = model.acoustic_scale * scores
        started = time.process_time()
        words = our_words(scores)
        between = time.process_time()
        theirs.decode(kaldi_decoder.DecodableCtc(scaled))
        their_words = kaldifst.get_linear_symbol_sequence(theirs.get_best_path()[1])[2]
        our_seconds += between - started
        their_seconds += time.process_time() - between
        agreed += words == their_words
    speech = sum(table.frame_counts[name] for name in chosen) * model.frame_shift
    return Race(len(chosen), agreed, speech, our_seconds, their_seconds)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path, help="Kaldi data directories: train, dev and test")
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--utterances", type=int, default=100, help="about how many the two decoders get")
    arguments = parser.parse_args()
    planner = run_preset("gmm", arguments.corpus, arguments.workdir)
    print(f"{'Stage':34}{'CPU s':>8}{'Peak MB':>9}")
    for row in ROWS:
        records = stage_records(planner, row)
        seconds = sum(record["cpu_seconds"] for record in records)
        print(f"{row:34}{seconds:8.1f}{max(record['peak_memory_mb'] for record in records):9d}")
    race = compare_decoders(planner, arguments.utterances)
    print(f"\n{race.utterances} test utterances, {race.speech:.0f} s of speech")
    print(f"{'Ours, to word lattices':44}{race.ours:6.1f} CPU s")
    print(f"{'kaldi-decoder FasterDecoder, best path only':44}{race.theirs:6.1f} CPU s")
    print(f"The same best path in {race.agreed} of {race.utterances}")
    # The two count active states differently, so max_active can prune a different path now and then.
    if race.agreed < 0.95 * race.utterances:
        print("The decoders disagree too often.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
