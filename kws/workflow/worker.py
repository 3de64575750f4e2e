"""A process of `kws.workflow.local.WorkerPool`. Each line of its input is a work directory and a job."""

import gc
import json
import os
import sys
import time
from pathlib import Path

# Printed when a job has succeeded, before its CPU seconds. A worker ends when one fails.
JOB_DONE = "[kws job done] "


def main() -> int:
    from kws.workflow.job import run_logged

    # A job that reads its input must not take the next job's line.
    with os.fdopen(os.dup(0), encoding="utf-8") as requests, Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), 0)
        started = 0.0
        for workdir, specification in map(json.loads, requests):
            os.chdir(workdir)
            if status := run_logged(specification):
                return status
            print(f"{JOB_DONE}{time.process_time() - started:.2f}", flush=True)
            started = time.process_time()
    return 0


if __name__ == "__main__":
    # Imports make many objects and little garbage, so collecting often, and at exit, wastes time.
    gc.set_threshold(20_000)
    status = main()
    gc.freeze()
    sys.exit(status)
