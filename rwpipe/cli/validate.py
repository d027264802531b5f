"""The command validate: take a pricer's values, and find the model's as price does."""

from argparse import Namespace
from dataclasses import replace

from rwpipe.cli.run import checked_plan, run_plan
from rwpipe.cli.studies import source_of
from rwpipe.errors import StudyError
from rwpipe.planning.plan import Plan
from rwpipe.study.loading import read_override
from rwpipe.study.pricer_calls import PricerMeshes, call_pricer, load_pricer, meshes_of, template_of
from rwpipe.study.pricer_values import read_pricer_values


def validate(arguments: Namespace) -> int:
    if arguments.sheet and not arguments.prices:
        raise StudyError("--sheet names a sheet of the workbook that --prices gives")
    plan = checked_plan(arguments)
    if arguments.template:
        return _write_template(plan, arguments)
    if arguments.prices:
        values = read_pricer_values(plan.study, arguments.prices, arguments.sheet)
        return run_plan(replace(plan, pricer=values), arguments)
    (pricer, source), meshes = load_pricer(arguments.pricer), _meshes(arguments)
    if arguments.dry_run:
        return run_plan(plan, arguments)
    print(f"Calling {arguments.pricer} for each payoff and mesh", flush=True)
    values = call_pricer(plan.study, meshes, pricer, source)
    return run_plan(replace(plan, pricer=values), arguments)


def _meshes(arguments: Namespace) -> PricerMeshes:
    return meshes_of(source_of(arguments.study), dict(map(read_override, arguments.set)))


def _write_template(plan: Plan, arguments: Namespace) -> int:
    file, text = arguments.template, template_of(plan.study, _meshes(arguments))
    if file.suffix.lower() != ".csv":
        raise StudyError(f"--template {file}: it writes CSV, so end the name in .csv")
    try:
        with file.open("x", encoding="utf-8") as written:
            written.write(text)
    except FileExistsError:
        raise StudyError(f"{file} exists already; give another file name") from None
    print(f"Wrote {file}. Fill in value and stderr, and then give it as --prices {file}")
    return 0
