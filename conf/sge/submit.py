#!/usr/bin/env python3
"""Submit one of Snakemake's job scripts with qsub, and print the job's number."""

import json
import math
import os
import re
import sys
from pathlib import Path

# Sites name these as they please: see `qconf -spl` and `qconf -sc`.
PARALLEL_ENVIRONMENT = "smp"
MEMORY_PER_SLOT = "mem_free"
GPU = "gpu"
LOGS = "exp/log/queue"

script = sys.argv[-1]
job = json.loads(re.findall(r"^# properties = (.*)", Path(script).read_text(encoding="utf-8"), re.M)[0])
threads, resources = job["threads"], job["resources"]
requests = [
    f"{MEMORY_PER_SLOT}={math.ceil(resources['mem_mb'] / threads)}M",
    f"h_rt={60 * resources['runtime']}",
    *([f"{GPU}={resources['gpu']}"] if resources.get("gpu") else []),
]
Path(LOGS).mkdir(parents=True, exist_ok=True)
command = ["qsub", "-terse", "-cwd", "-V", "-S", "/bin/sh", "-j", "y", "-o", LOGS, "-N", f"kws_{job['rule']}"]
if threads > 1:
    command += ["-pe", PARALLEL_ENVIRONMENT, str(threads)]
os.execvp("qsub", [*command, "-l", ",".join(requests), script])
