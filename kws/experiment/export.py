"""Writing an experiment's lattices, best words and alignments in the formats of other systems."""

import gzip
import hashlib
import logging
from pathlib import Path
from urllib.parse import quote

from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.experiment.trained import experiment_of, path_of, planner_of, read_last_run
from kws.formats.ark import write_ark
from kws.formats.ctm import write_ctm
from kws.formats.kaldi_lattice import write_kaldi_lattice, write_symbols
from kws.formats.slf import write_slf
from kws.kinds.models.external import pdf_targets
from kws.kinds.models.model import HMM
from kws.kinds.planner import Planner
from kws.kinds.searches.indexing import FILLERS, utterance_places
from kws.kinds.training_sets import sets_in
from kws.kinds.weights import load_weights
from kws.lang.hmm import Hmm
from kws.lattice.exchange import to_word_graph
from kws.lattice.lattice import LatticeSet, Weights
from kws.lattice.timed_words import best_words
from kws.options import suggest
from kws.workflow.local import missing_jobs
from kws.workflow.plan import Artefact

_LONGEST_NAME = 200

logger = logging.getLogger(__name__)


def export_lattices(workdir: Path, out: Path, form: str, set_name: str | None, search: str | None) -> None:
    """`form` is kaldi, slf or ctm. By default, the last set as the first search of lattices decoded it."""
    planner = _planner(workdir)
    searches = {name: kind for name, kind in planner.experiment.searches.items() if kind.makes_lattices}
    search = _chosen(search, list(searches), 0, "search of lattices")
    set_name = _chosen(set_name, list(planner.corpus.searched_sets), -1, "searched set")
    kind, speech = searches[search], _finished(planner, planner.corpus.speech(set_name))
    lattices = LatticeSet.load(_finished(planner, kind.plan_lattices(planner, set_name)))
    has_tuned_weights = planner.experiment.units[
        kind.decoding_units or "word"
    ].are_words and planner.corpus.text(DEV)
    weights = (
        load_weights(_finished(planner, kind.plan_weights_for_wer(planner, search)))
        if has_tuned_weights
        else lattices.weights
    )
    _begin(out, [speech])
    if form == "ctm":
        write_ctm(out / "words.ctm", best_words(lattices, utterance_places(speech), weights, FILLERS))
    else:
        (write_kaldi_lattices if form == "kaldi" else write_slf_files)(out, lattices, weights)
    logger.info(
        "%s of %s: %d lattices, frame shift %g s; the LM weight is %g and the insertion penalty %g",
        *(set_name, search, len(lattices.lattices), lattices.frame_shift, *weights[:2]),
    )


def export_alignments(workdir: Path, out: Path, model: str | None) -> None:
    """The pdf of each frame of the training set, as Kaldi's ali-to-pdf gives it."""
    planner = _planner(workdir)
    model = _chosen(model, list(planner.experiment.models), -1, "model")
    trained = _finished(planner, planner.model(model))
    speeches = [
        _finished(planner, planner.corpus.speech(name)) for name in sets_in(planner.training_set(model))
    ]
    hmm = Hmm.load(trained / HMM)
    if not (targets := pdf_targets(trained, hmm)):
        raise InputError(
            f"'{model}' is subsampled, and has no target for each frame; choose another with --model"
        )
    _begin(out, speeches)
    write_ark(out / "ali.ark", sorted(targets.items()), out / "ali.scp")
    (out / "num_pdfs").write_text(f"{hmm.pdf_count}\n", encoding="utf-8")
    logger.info("%s: %d utterances, %d pdfs", model, len(targets), hmm.pdf_count)


def write_kaldi_lattices(out: Path, lattices: LatticeSet, weights: Weights) -> None:
    ids = {word: number for number, word in enumerate(lattices.words)}
    write_symbols(out / "words.txt", lattices.words)
    (out / "frame_shift").write_text(f"{lattices.frame_shift:g}\n", encoding="utf-8")
    with gzip.open(out / "lat.txt.gz", "wt", compresslevel=3, encoding="utf-8") as file:
        for name in sorted(lattices.lattices):
            graph = to_word_graph(name, lattices.lattices[name], lattices.words, 1 / weights.lm_weight)
            write_kaldi_lattice(file, graph, ids, lattices.frame_shift)


def write_slf_files(out: Path, lattices: LatticeSet, weights: Weights) -> None:
    for name, lattice in lattices:
        with (out / f"{_file_name(name)}.slf").open("x", encoding="utf-8") as file:
            write_slf(
                file,
                to_word_graph(name, lattice, lattices.words, 1 / weights.lm_weight),
                weights.insertion_penalty,
            )


def _file_name(utterance: str) -> str:
    """An id may look like a path, or be too long for a name. The file itself states the id."""
    name = quote(utterance, safe="")
    name = f"%2E{name[1:]}" if name.startswith(".") else name
    return name if len(name) <= _LONGEST_NAME else hashlib.sha256(utterance.encode()).hexdigest()


def _planner(workdir: Path) -> Planner:
    run = read_last_run(workdir)
    return planner_of(experiment_of(run, workdir), run, workdir)


def _chosen(name: str | None, choices: list[str], default: int, what: str) -> str:
    if name is None and choices:
        return choices[default]
    if name not in choices:
        missing = f"{what} '{name}'" if name else what
        raise InputError(f"the last experiment has no {missing}; {suggest(name or '', choices)}")
    return name


def _finished(planner: Planner, artefact: Artefact) -> Path:
    missing_jobs(planner.plan, [artefact], not_ours=planner.plan.jobs)
    return path_of(planner, artefact)


def _begin(out: Path, speeches: list[Path]) -> None:
    """Make the folder, with the segments and recordings of these data directories."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError("this is not an empty folder, and nothing is overwritten; choose a new name", out)
    out.mkdir(parents=True, exist_ok=True)
    for name in ("segments", "reco2file_and_channel"):
        lines = {
            line for speech in speeches for line in (speech / name).read_bytes().splitlines(keepends=True)
        }
        (out / name).write_bytes(b"".join(sorted(lines)))
