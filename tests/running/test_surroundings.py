"""Files and variables that are meant for the user's other work change nothing."""

import sys

import matplotlib
import pytest

import rwpipe
from tests.running.test_environments import KERNEL
from tests.support.runs import Workbench

FILES = {
    "profiles/default/config.yaml": "executor: slurm\njobs: 5\ndry-run: true\n",
    "default/config.yaml": "dry-run: true\n",
    "Snakefile": "raise SystemExit",
    "matplotlibrc": "axes.facecolor: black\ntext.usetex: True\nsavefig.bbox: tight\n",
    ".numba_config.yaml": "disable_jit: 1\nopt: 0\n",
    "home/.config/dask/dask.yaml": """
scheduler: synchronous
distributed:
  comm: {require-encryption: true, default-scheme: tls}
  scheduler: {preload: [no_such_module]}
  worker: {preload: [no_such_module], lifetime: {duration: 1s}}
""",
    "home/.config/zarr/zarr.yaml": "json_indent: 7\ncodecs: {blosc: no.such.Codec}\n",
}
VARIABLES = {
    "SNAKEMAKE_PROFILE": "default",
    "NUMBA_DISABLE_JIT": "1",
    "NUMBA_CACHE_LOCATOR_CLASSES": "no.such.Locator",
    "DASK_DISTRIBUTED__WORKER__PRELOAD": "['no_such_module']",
    "ZARR_CODEC_PIPELINE__PATH": "no.such.Pipeline",
    "BLOSC_COMPRESSOR": "zlib",
}


def contents(bench):
    patterns = "figures/*.png", "samples/*/zarr.json", "samples/*/*/c.*"
    paths = (path for pattern in patterns for path in bench.root.glob(pattern))
    return {path.relative_to(bench.root): path.read_bytes() for path in paths}


def among_other_work(bench):
    for name, text in FILES.items():
        (bench.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (bench.folder / name).write_text(text)
    bench.environment |= VARIABLES | {"HOME": str(bench.folder / "home")}
    return bench


@pytest.mark.ci_only
def test_a_run_gives_the_same_bytes_among_other_settings(finished, tmp_path):
    bench = among_other_work(Workbench(tmp_path, **finished.study))
    bench.run()
    assert bench.tables() == finished.tables() and contents(bench) == contents(finished)


@pytest.mark.ci_only
def test_worker_processes_do_not_take_dask_s_settings(tmp_path):
    bench = among_other_work(Workbench(tmp_path, reference_steps=8192, samples=60_000))
    bench.run("--cores", "2", "--", "--until", "aggregate")
    assert rwpipe.open_samples(bench.root).x.notnull().all()


@pytest.mark.parametrize("words", [[], ["--", "--retries", "1"]])
def test_a_profile_that_makes_nothing_is_a_failure(tmp_path, words):
    bench = Workbench(tmp_path)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/config.yaml").write_text("cores: 1\ndry-run: true\n")
    done = bench.rwpipe("run", "study.yaml", "--profile", "site", *words)
    assert done.returncode == 1 and "Does a profile set dry-run" in done.stderr


def test_a_notebook_s_style_does_not_reach_a_figure(finished):
    with matplotlib.rc_context({"axes.facecolor": "black"}):
        assert rwpipe.plot(finished.root).axes[0].get_facecolor() == (1, 1, 1, 1)


def test_each_kind_of_processor_has_a_cache_index_of_its_own(tmp_path):
    bench = Workbench(tmp_path)
    (tmp_path / "own.py").write_text(KERNEL)
    assert bench.call(sys.executable, "own.py").stdout == "42 0\n"
    bench.environment["NUMBA_CPU_NAME"] = "generic"
    assert bench.call(sys.executable, "own.py").stdout == "42 0\n"
    assert len(list(tmp_path.rglob("*.nbi"))) == 2
    bench.environment["NUMBA_DISABLE_JIT"] = "1"
    assert "switches Numba off" in bench.call(sys.executable, "own.py").stderr
