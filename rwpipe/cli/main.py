"""Parse the command line, and turn failures into messages and exit statuses."""

import argparse
import difflib
import importlib
import io
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from rwpipe.environment import NUMBA_SETTINGS
from rwpipe.errors import RwpipeError, describe, printable
from rwpipe.study.blame import blaming_plugins
from rwpipe.version import __version__

_RUNNING = "run", "price", "validate"  # the commands that start Snakemake
_A_FOLDER = "a result folder, such as results/quick"


class _Parser(argparse.ArgumentParser):
    """Suggests the flag or command that was meant."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if flags := [word.partition("=")[0] for word in unknown if word.startswith("-")]:
            known = re.findall(r"(?<![\w-])--?\w[\w-]*", self.format_help())
            near = _nearest(flags[0], known)
            hint = (
                "; flags for Snakemake go after --"
                if self.prog.endswith(tuple(f" {name}" for name in _RUNNING))
                else ""
            )
            self.error(f"unrecognized arguments: {flags[0]}{near or hint}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        if found := re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message):
            message += _nearest(found[1], re.findall(r"\w+", found[2]))
        super().error(printable(message))


def _nearest(word: str, choices: Iterable[str]) -> str:
    bare = {choice.lstrip("-"): choice for choice in choices}
    near = difflib.get_close_matches(word.lstrip("-").lower(), bare, n=1)
    return f"; did you mean {bare[near[0]]}?" if near else ""


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _shards(text: str) -> list[int] | str:
    if text != "all" and not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is neither `all` nor a list such as 0,5")
    return text if text == "all" else [int(part) for part in text.split(",")]


def _add_plugin(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this Python file, and use the plug-ins that it defines; may be repeated",
    )


def _add_study(command: argparse.ArgumentParser, default: str | None = "quick") -> None:
    command.add_argument(
        "study",
        nargs="?",
        default=default,
        help="a study file, the name of a shipped study, or a result folder (default: quick)",
    )
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of the study, as in samples=1e6 or model.eta=1.5; may be repeated",
    )
    _add_plugin(command)


def _add_run(run: argparse.ArgumentParser) -> None:
    _add_study(run)
    add = run.add_argument
    add(
        "--results",
        type=Path,
        metavar="DIR",
        help="put the result in this folder, under the study's name (default: results)",
    )
    add(
        "--cores",
        type=_positive,
        metavar="N",
        help="use this many cores (default: as many as the processors and the free memory allow; "
        "on a cluster, up to 4 for each job)",
    )
    add("-n", "--dry-run", action="store_true", help="only estimate the time, memory and disk")
    add("-v", "--verbose", action="store_true", help="show Snakemake's own output")
    _add_slurm(run)
    _add_dask(run)


def _add_slurm(run: argparse.ArgumentParser) -> None:
    add = run.add_argument_group("SLURM").add_argument
    add(
        "--profile", help="`slurm` submits the jobs to SLURM; any other Snakemake profile works too"
    )
    add("--account", help="charge the jobs to this SLURM account; needs --profile")
    add("--partition", help="submit the jobs to this SLURM partition; needs --profile")
    add(
        "--jobs-per-hurst",
        type=_positive,
        metavar="N",
        help="split the sampling for each value of H over this many jobs",
    )


def _add_dask(run: argparse.ArgumentParser) -> None:
    dask = run.add_argument_group("an existing Dask cluster")
    add = dask.add_mutually_exclusive_group().add_argument
    add("--scheduler", metavar="ADDRESS", help="sample on the Dask cluster at this address")
    add(
        "--scheduler-file",
        type=Path,
        metavar="FILE",
        help="sample on the Dask cluster whose scheduler wrote this file",
    )
    dask.add_argument(
        "--scheduler-timeout",
        type=_positive,
        default=10,
        metavar="SECONDS",
        help="wait this long for the scheduler and its first worker (default: 10)",
    )


def _add_validate(validate: argparse.ArgumentParser) -> None:
    _add_run(validate)
    group = validate.add_argument_group("your pricer")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add(
        "--prices",
        type=Path,
        metavar="FILE",
        help="read your pricer's values from a CSV or xlsx file with the columns payoff, steps, "
        "value and stderr",
    )
    add(
        "--pricer",
        metavar="FILE.py:FUNCTION",
        help="call this Python function for each payoff and number of steps",
    )
    add(
        "--template",
        type=Path,
        metavar="FILE.csv",
        help="only write a file of prices for you to fill in",
    )
    group.add_argument("--sheet", help="read this sheet of --prices, if several hold numbers")


def _add_init(init: argparse.ArgumentParser) -> None:
    init.add_argument(
        "file",
        nargs="?",
        type=Path,
        default=Path("study.yaml"),
        help="the study file to write, which must not exist yet (default: study.yaml)",
    )
    init.add_argument(
        "--from",
        dest="shipped",
        metavar="STUDY",
        help="copy this shipped study and its data files instead",
    )


def _add_verify(verify: argparse.ArgumentParser) -> None:
    verify.add_argument("result", type=Path, help="a result folder or an archive")
    verify.add_argument(
        "--replay",
        type=_shards,
        metavar="SHARDS",
        help="also recompute these shards for each H and compare them; give a list such as 0,5, "
        "or `all`",
    )
    _add_plugin(verify)


def _add_archive(archive: argparse.ArgumentParser) -> None:
    add = archive.add_argument
    add("result", type=Path, help=_A_FOLDER)
    add("file", type=Path, metavar="FILE.zip", help="the archive to write")
    add(
        "--samples",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="include the values of each path, which is the default, or leave them out",
    )
    add("--force", action="store_true", help="replace a different file of that name")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rwpipe",
        description="Price in rough volatility models, and measure how fast schemes converge.",
        epilog=(
            "Exit status: 0 on success, 2 for a bad study or call, 3 for a pricer that validate "
            "does not pass, 1 for any other failure."
        ),
    )
    parser.add_argument("--version", action="version", version=f"rwpipe {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, module: str, summary: str, epilog: str = "") -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        added.set_defaults(module=module)
        return added

    passed_on = "Words after -- go to Snakemake."
    _add_run(command("run", "run", "run, resume or extend a study", passed_on))
    _add_run(command("price", "run", "price a study's payoffs to its tolerance", passed_on))
    statuses = f"The exit status is 3 unless every payoff passes on its finest mesh. {passed_on}"
    about = "measure your own pricer against the model's values"
    _add_validate(command("validate", "validate", about, statuses))
    _add_init(command("init", "studies", "write a commented study to start from"))
    command("studies", "studies", "list the shipped studies")
    _add_study(command("check", "studies", "check a study and try its plug-ins"), default=None)
    command("status", "status", "show the progress for each H, and unused data").add_argument(
        "result",
        type=Path,
        nargs="?",
        default=Path(),
        help="a result, a folder of results, or a study (default: the current folder)",
    )
    _add_verify(command("verify", "results", "check a result or an archive against its digests"))
    _add_archive(command("archive", "results", "write a result as one self-describing zip"))
    prune = command("prune", "results", "delete the unused data that `status` lists")
    prune.add_argument("result", type=Path, help=_A_FOLDER)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal may know only ASCII
    os.environ.update(NUMBA_SETTINGS)
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words and words[0] in _RUNNING else len(words)
    arguments = build_parser().parse_args(words[:split])
    arguments.snakemake_arguments = words[split + 1 :]
    try:
        module = importlib.import_module(f"rwpipe.cli.{arguments.module}")
        with blaming_plugins():
            return int(getattr(module, arguments.command)(arguments))
    except BrokenPipeError:
        return 1
    except (RwpipeError, OSError) as error:
        message, status = describe(error)
    except KeyboardInterrupt:
        message, status = "interrupted; give the same command to carry on", 1
    print(f"rwpipe: {message}", file=sys.stderr)
    return status
