"""Kill a run at random moments, run two at once, and check that the results are those of a quiet run.

    python scripts/check_faults.py --workdir DIR [--kills 10] [--small-disk DIR] [-- KWS_RUN_ARGS]

The quiet run is made in DIR/quiet, unless it is there already. Kills alternate between the run with all its
jobs, and `kws run` alone, whose jobs then go on beside the next run's. `--small-disk` names a folder on a
file system with little more room than the run needs: the check fills it up.
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from kws.workflow.layout import RECORD

KWS = (sys.executable, "-c", "import sys; from kws.cli.main import main; sys.exit(main())")


def start(workdir: Path, options: list[str]) -> subprocess.Popen[str]:
    command = [*KWS, "run", "--workdir", str(workdir), *options]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, process_group=0
    )


def finish(process: subprocess.Popen[str]) -> None:
    output, _ = process.communicate()
    if process.returncode:
        sys.exit(f"{output}\nThe run failed.")


def records(workdir: Path) -> dict[str, dict[str, Any]]:
    paths = (path for path in workdir.glob(f"exp/*/*/{RECORD}") if not path.parent.name.startswith("."))
    return {record["folder"]: record for record in (json.loads(path.read_bytes()) for path in paths)}


def compare(what: str, workdir: Path, quiet: Path) -> bool:
    """Every file of every job counts, but for the report, which tells the jobs' times."""
    ours, theirs = (
        {
            folder: record["checksums"]
            for folder, record in records(each).items()
            if record["step"] != "report"
        }
        for each in (workdir, quiet)
    )
    differing = [folder for folder in theirs if ours.get(folder) != theirs[folder]]
    is_same = (workdir / "exp/results.json").read_bytes() == (quiet / "exp/results.json").read_bytes()
    print(
        f"{what}: results {'equal' if is_same else 'DIFFER'}; {len(differing)} of {len(theirs)} jobs differ"
    )
    print("".join(f"  {folder}\n" for folder in differing), end="", flush=True)
    return is_same and not differing


def kill_at_random(workdir: Path, options: list[str], kills: int, quiet: Path, seed: int) -> None:
    """Each moment is a random time after a random number of jobs, so that every stage has its chance."""
    chance, jobs = random.Random(seed), records(quiet)
    for number, done in enumerate(sorted(chance.choices(range(len(jobs) - 2), k=kills)), 1):
        process = start(workdir, options)
        while process.poll() is None and len(records(workdir).keys() & jobs.keys()) < done:
            time.sleep(0.5)
        time.sleep(chance.uniform(0, chance.choice(list(jobs.values()))["wall_seconds"] + 3))
        if process.poll() is not None:
            sys.exit(f"The run ended, with status {process.returncode}, before kill {number}.")
        at_work = sorted(path.name[1:-8] for path in workdir.glob("*/**/.*.partial"))
        (os.killpg if number % 2 else os.kill)(process.pid, signal.SIGKILL)
        process.wait()
        assert process.stdout is not None
        process.stdout.close()
        print(f"kill {number}: {', '.join(at_work) or 'between jobs'}", flush=True)
    finish(start(workdir, options))


def starve(disk: Path, options: list[str], quiet: Path) -> bool:
    """Leave the run more room at each try. Every try that fails must say why."""
    needed = sum(path.stat().st_size for path in quiet.rglob("*") if path.is_file())
    ballast, is_explained = disk / "ballast", True
    with ballast.open("wb", buffering=0) as file, suppress(OSError):
        while file.write(bytes(1 << 20)):
            pass
    while True:
        process = start(disk / "work", options)
        output, _ = process.communicate()
        if not (process.returncode and ballast.stat().st_size):
            ballast.unlink()
            return is_explained and compare("Full disk", disk / "work", quiet)
        print(f"status {process.returncode}: {output.splitlines()[-1]}", flush=True)
        is_explained &= process.returncode == 2 and "is full" in output and "Traceback" not in output
        os.truncate(ballast, max(0, ballast.stat().st_size - needed // 4))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--small-disk", type=Path)
    parser.add_argument("options", nargs="*", metavar="-- KWS_RUN_ARGS")
    arguments = parser.parse_args()
    quiet, killed, shared = (arguments.workdir.absolute() / name for name in ("quiet", "killed", "shared"))
    for folder in killed, shared:
        shutil.rmtree(folder, ignore_errors=True)

    finish(start(quiet, arguments.options))
    kill_at_random(killed, arguments.options, arguments.kills, quiet, arguments.seed)
    passed = [compare(f"{arguments.kills} kills", killed, quiet)]
    for process in [start(shared, arguments.options) for _ in range(2)]:
        finish(process)
    passed.append(compare("Two runs at once", shared, quiet))
    if arguments.small_disk:
        passed.append(starve(arguments.small_disk.absolute(), arguments.options, quiet))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
