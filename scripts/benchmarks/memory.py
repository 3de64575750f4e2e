"""Run `chen` at its full model sizes on a mock pack, and compare each job's peak memory with its request.

    python scripts/benchmarks/memory.py --workdir DIR [--only s3] [--jobs 2]

Each stage makes the fewest passes in which it reaches its full size, and the beams are narrow. The models are
far too large for so little speech, so only the memory means anything. The status is 1 if a job took more than
it asked for, or a model fell short of its size or its work.
"""

import argparse
import json
import sys
from pathlib import Path

from kws.acoustic.gmm import GmmModel
from kws.acoustic.sgmm.model import SgmmModel
from kws.cli.main import main as kws
from kws.experiment.results import plan_results
from kws.kinds.models.model import MODEL
from kws.kinds.models.sgmm import OBJECTIVES
from kws.kinds.planner import Planner
from kws.workflow.layout import read_record
from scripts.benchmarks.mock_pack import write_mock_pack
from scripts.presets import located, plan_preset

SYSTEMS = ("s1", "s2", "s3")
BEAMS = {"beam": 6, "lattice_beam": 1.5, "max_active": 200}
GMM = {"iterations": 2, "min_gaussian_frames": 0}
TIED_GMM = GMM | {"min_leaf_frames": 1}
# The second iteration splits the sub-states, so the third is at full size. It also adapts to the speakers.
SGMM = TIED_GMM | {"iterations": 3, "min_gaussian_frames": 1, "min_substate_frames": 0}
# The SGMM knows its training speech by heart, so MMI finds rivals only in wide beams, and with a large boost.
MMI = {
    "iterations": 1,
    "learning_rate": 0.01,
    "boost": 10,
    "denominator": {"beam": 40, "lattice_beam": 30, "max_active": 200, "share": 0.15},
}
NETWORK = {"epochs": 1, "threads": 1}
# A model counts as full with this share of its size: a Gaussian that no frame chooses is dropped.
FULL_SHARE = 0.98


def changes_to_chen(only: str | None, jobs: int) -> list[str]:
    """With `only` one system, the other two searches decode with its SAT model and its SGMM."""
    settings: dict[str, object] = {
        "jobs": jobs,
        "models.mono": GMM | {"iterations": 6},
        "models.tri": TIED_GMM,
    }
    stand_ins = iter(("sat", "mmi"))
    for system in SYSTEMS:
        model = f"{system}_smbr" if only in (None, system) else f"{only}_{next(stand_ins)}"
        settings |= {
            f"models.{system}_lda": TIED_GMM,
            f"models.{system}_sat": TIED_GMM | {"adaptation": {"passes": 1, "decoding": BEAMS}},
            f"models.{system}_sgmm": SGMM | {"adaptation": {"decoding": BEAMS}},
            f"models.{system}_mmi": MMI,
            f"models.{system}_dnn": {"pretraining_epochs": 1, "learning_rate": 0.0005} | NETWORK,
            f"models.{system}_smbr": NETWORK | {"denominator": BEAMS},
            f"searches.{system}": {"model": model, "decoding": BEAMS},
        }
    return [f"{key}={json.dumps(value)}" for key, value in settings.items()]


def sizes(planner: Planner, system: str) -> dict[str, tuple[int, int]]:
    """For each size of a system's SAT model and SGMM: what it reached, and what the preset asks for."""
    names = f"{system}_sat", f"{system}_sgmm"
    sat, sgmm = (located(planner, planner.model(name)) / MODEL for name in names)
    sat_options, sgmm_options = (dict(planner.experiment.models[name]) for name in names)
    gmm, subspace = GmmModel.load(sat), SgmmModel.load(sgmm).subspace
    return {
        "SAT states": (gmm.hmm.pdf_count, sat_options["leaves"]),
        "SAT Gaussians": (len(gmm.mixtures.weights), sat_options["gaussians"]),
        "SGMM states": (len(subspace.group_of_pdf), sgmm_options["leaves"]),
        "SGMM Gaussians": (len(subspace.covariances), sgmm_options["gaussians"]),
        "SGMM sub-states": (len(subspace.vectors), sgmm_options["substates"]),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workdir", type=Path, required=True, metavar="DIR", help="for the pack and the run")
    parser.add_argument("--only", choices=SYSTEMS, help="train one system; s3 has the widest features")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="shards, and workers of a training")
    arguments = parser.parse_args()
    pack, full = arguments.workdir / "pack", [arguments.only] if arguments.only else list(SYSTEMS)
    if not (pack / "IndusDB").exists():
        write_mock_pack(pack)
    changes = changes_to_chen(arguments.only, arguments.jobs)
    # As many cores as workers, even where the machine has fewer, so that training forks them all.
    options = [f"--corpus={pack}", f"--workdir={arguments.workdir}", f"--cores={arguments.jobs}"]
    if status := kws(["run", "--config=chen", *options, *(f"--set={change}" for change in changes)]):
        return status
    planner = plan_preset("chen", pack, arguments.workdir, changes)
    plan_results(planner)

    faults = []
    print("| Job | CPU seconds | Peak, MB | Asked for, MB |\n| --- | --- | --- | --- |")
    for folder, job in planner.plan.jobs.items():
        record = read_record(planner.plan.workdir / folder)
        peak, asked = record["peak_memory_mb"], record["memory_mb"]
        print(f"| {job.title} | {record['cpu_seconds']:.0f} | {peak} | {asked} |")
        if peak > asked:
            faults.append(f"'{job.title}' took more memory than it asked for")
    for system in full:
        objectives = located(planner, planner.model(f"{system}_mmi")) / OBJECTIVES
        if len(set(json.loads(objectives.read_text(encoding="utf-8")))) == 1:
            faults.append(f"the MMI of {system} made no update, so its peak is too low")
        for what, (reached, asked) in sizes(planner, system).items():
            print(f"{system}: {reached} {what} of {asked}")
            if reached < FULL_SHARE * asked:
                faults.append(f"{system} has too few {what}")
    print("\n".join(faults) or "No job took more memory than it asked for.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
