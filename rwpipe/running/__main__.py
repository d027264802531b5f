"""Run one job: python -m rwpipe.running ROOT REQUEST RECEIPT THREADS."""

import os
import sys
from pathlib import Path

from rwpipe.environment import adapted_environment

if __name__ == "__main__":
    root, request, receipt, threads = sys.argv[1:]
    os.environ.update(adapted_environment(Path(root)))

    from rwpipe.running.job import run_job

    sys.exit(run_job(root, request, receipt, int(threads)))
