"""Snakemake as `rwpipe run` starts it: python -m rwpipe.running.driver ROOT MODULES WORD..."""

import contextlib
import os
import signal
import sys

from rwpipe.environment import exit_after
from rwpipe.running.forks import stop_all, warm_up

STOP = signal.SIGUSR1
"""Asks Snakemake to cancel its jobs. A second SIGINT would abort that, so it ignores those."""


def _interrupt(*_: object) -> None:
    stop_all()  # Snakemake would wait for its local jobs to finish
    raise KeyboardInterrupt


def main(root: str, modules: str, *arguments: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(STOP, _interrupt)
    exit_after(lambda: os.read(0, 1))  # the pipe closes when `rwpipe run` dies
    with contextlib.chdir(root):  # Numba and Matplotlib read settings in the working folder.
        warm_up(modules.split())  # on one core, while Snakemake loads on another

    from snakemake.cli import main as snakemake

    snakemake(list(arguments))


if __name__ == "__main__":
    main(*sys.argv[1:])
