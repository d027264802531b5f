import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from zarr.storage import ZipStore

from rwpipe import DamagedError, StudyError, open_results, open_samples, plot, run_study, tables
from rwpipe.cli.main import main
from rwpipe.storage.files import Source
from tests.support.in_process import run_stages
from tests.support.references import DATA, RUN_ARCHIVES, assert_within, at
from tests.support.runs import Workbench

FORMAT_1 = DATA / "format-1.zip"


def archive(bench, *options):
    assert main(["archive", str(bench.root), str(bench.folder / "a.zip"), *options]) == 0
    return bench.folder / "a.zip"


def test_the_tables_are_the_statistics_of_the_stored_paths(finished):
    samples = open_samples(finished.root, hurst=0.1)
    assert samples.x.chunks[0] == (4096, 4096, 1808)
    x = samples.x.sel(scheme="left_point")
    np.testing.assert_allclose(samples.payoff_value.sel(payoff="cubic"), x**3, rtol=1e-14)
    gaps = (x.sel(steps=32) ** 3 - x**3).values[:, :3]
    table = pd.read_csv(finished.root / "errors.csv").query("method == 'monte_carlo'")
    np.testing.assert_allclose(table.error, gaps.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(table.error_stderr, gaps.std(axis=0, ddof=1) / 100, rtol=1e-12)
    np.testing.assert_allclose(table.error, table.reference - table.value, atol=1e-15)

    # By Itô's isometry E(X_N − X_n)² is a sum of variances of increments of W^H.
    from tests.support.references import fbm_covariance

    pairs = [(i // 8 / 4, i / 32) for i in range(32) if i % 8]
    squared = sum(s**0.2 + t**0.2 - 2 * (s and fbm_covariance(0.1, s, t)) for s, t in pairs) / 32
    strong = at(open_results(finished.root), steps=4)
    assert_within(strong.strong_error, squared**0.5, strong.strong_error_stderr)


def test_the_public_columns_and_the_provenance(finished):
    errors, rates = ((finished.root / name).read_text() for name in ("errors.csv", "rates.csv"))
    labels = "hurst,scheme,payoff,method"
    assert errors.startswith(
        f"{labels},steps,value,value_stderr,reference,reference_stderr,error,error_stderr"
    )
    assert rates.startswith(f"{labels},rate,rate_low,rate_high,verdict")
    record = json.loads((finished.root / "provenance.json").read_text())
    for dataset in (open_results(finished.root), open_samples(finished.root)):
        assert json.loads(dataset.attrs["provenance"]) == record
    assert record["study"]["seed"] == 7 and record["packages"]["numpy"] == np.__version__
    assert record["factors"][0]["covariance_error"] < 1e-10 and record["samples"][0]["digests"]["x"]


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_a_run_in_memory_gives_the_same_summary(finished):
    xr.testing.assert_equal(run_study(finished.study), open_results(finished.root))


def test_plain_xarray_reads_folders_and_archives_with_no_warning(bench):
    (store,) = bench.root.glob("samples/*")
    x, rate = open_samples(bench.root).x.values, open_results(bench.root).rate.values
    with ZipStore(archive(bench), mode="r") as zipped:
        for opened in (
            xr.open_zarr(store),
            xr.open_zarr(zipped, group=f"samples/{store.name}", consolidated=False),
        ):
            np.testing.assert_array_equal(opened.x, x)
            assert (
                opened.steps.values.tolist() == [2, 4, 8, 32]
                and opened.attrs["format_version"] == 1
            )
        np.testing.assert_array_equal(
            xr.open_zarr(zipped, group="summary.zarr", consolidated=False).rate, rate
        )
    np.testing.assert_array_equal(xr.open_zarr(bench.root / "summary.zarr").rate, rate)


def test_an_archive_is_read_in_place_and_holds_no_absolute_path(bench, finished):
    file = archive(bench)
    xr.testing.assert_identical(open_results(file), open_results(bench.root))
    xr.testing.assert_identical(open_samples(file), open_samples(bench.root))
    assert main(["verify", str(file), "--replay", "0"]) == main(["status", str(file)]) == 0
    names = zipfile.ZipFile(file).namelist()
    assert len(set(names)) == len(names) and {"study.yaml", "report.html", "manifest.json"} < set(
        names
    )
    assert str(finished.folder.parent).encode() not in file.read_bytes()
    for name in (name for name in names if name.endswith((".json", ".yaml"))):
        assert not re.search(rb"""["' ]/\w+/""", Source(file).read(name)), name


def test_an_archive_without_samples_says_so_and_replaces_no_other(bench, capsys):
    file = archive(bench, "--no-samples")
    assert main(["verify", str(file)]) == 0 and open_results(file).rate.size
    with pytest.raises(StudyError, match="archived without them"):
        open_samples(file)
    before = file.read_bytes()
    assert main(["archive", str(bench.root), str(file)]) == 2 and file.read_bytes() == before
    assert "--force" in capsys.readouterr().err
    assert archive(bench, "--force").read_bytes() != before


def test_damage_is_neither_archived_nor_read_from_an_archive(bench, capsys):
    file, (chunk,) = archive(bench), bench.root.glob("samples/*/x/c.1.0")
    data = bytearray(file.read_bytes())
    data[data.index(chunk.read_bytes()) + 999] ^= 1
    file.write_bytes(data)
    assert main(["verify", str(file)]) == 1 and "x/c.1.0" in capsys.readouterr().out
    with pytest.raises(DamagedError):
        open_samples(file).x.compute()
    file.write_bytes(data[:-50])
    assert main(["verify", str(file)]) == 1 and "truncated" in capsys.readouterr().err
    chunk.unlink()
    assert main(["archive", str(bench.root), str(bench.folder / "b.zip")]) == 1
    assert not (bench.folder / "b.zip").exists()


def test_a_newer_format_is_refused_and_left_alone(bench, capsys):
    index = bench.root / "index.json"
    newer = index.read_text().replace('"format_version": 1', '"format_version": 99')
    index.write_text(newer)
    for reader in (open_results, open_samples):
        with pytest.raises(DamagedError, match=r"format 99, newer .* upgrade rwpipe"):
            reader(bench.root)
    study = ["run", str(bench.folder / "study.yaml"), "--results", str(bench.root.parent)]
    assert main(study) == 1 and "upgrade rwpipe" in capsys.readouterr().err
    assert index.read_text() == newer


@pytest.mark.parametrize("unpacked", [False, True])
def test_a_result_in_format_1_opens_whole(tmp_path, unpacked):
    """Never regenerate this file: it stands for what users have stored."""
    path = FORMAT_1
    if unpacked:
        zipfile.ZipFile(FORMAT_1).extractall(path := tmp_path)
    assert main(["verify", str(path), "--replay", "all"]) == 0
    summary, samples = open_results(path), open_samples(path, hurst=0.1).compute()
    table = pd.read_csv(io.BytesIO(Source(FORMAT_1).read("errors.csv")))
    np.testing.assert_allclose(summary.error.to_series().dropna(), table.error, atol=1e-15)
    for scheme in ("left_point", "hybrid"):
        means = samples.payoff_value.sel(scheme=scheme, steps=4).mean("path")
        np.testing.assert_allclose(
            means, at(summary, scheme=scheme, steps=4, method="monte_carlo").value
        )
    assert samples.q.shape == (300, 7)


@pytest.mark.parametrize("file", sorted(DATA.glob("format-[123]*.zip")), ids=lambda file: file.stem)
def test_a_released_result_resumes_with_no_path_simulated(tmp_path, file):
    """Its summary is made again by this release, from the very same samples."""
    study = Source(file).read_sealed("index.json")["study"]
    bench = Workbench(tmp_path)
    bench.study = study
    zipfile.ZipFile(file).extractall(bench.root)
    (bench.root / "manifest.json").unlink()
    chunks = {path: path.read_bytes() for path in bench.root.glob("samples/*/*/*.0")}
    done = run_stages(bench)
    assert done["aggregate"] == 1 and not done["paths"] and not done["factor"]
    assert all(path.read_bytes() == data for path, data in chunks.items())
    before, after = open_results(file), open_results(bench.root)
    np.testing.assert_allclose(after.value, before.value, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("name", ["format-4", "format-4-prices"])
def test_a_released_result_of_rounds_opens_and_replays(name):
    """E X² is T²/2 in the linear model at H = ½, and a variance swap is struck at ξ."""
    file = DATA / f"{name}.zip"
    found = open_results(file).squeeze()
    assert main(["verify", str(file), "--replay", "0"]) == 0
    if name == "format-4":
        np.testing.assert_allclose(found.limit, found.maturity**2 / 2, rtol=1e-9)
        assert open_samples(file, maturity=1).sizes["path"] == found.paths.sel(maturity=1)
    else:
        assert list(tables(file)["prices"].route) == ["exact", "control_variates"]
        assert found.value[0] == pytest.approx(0.04) and plot(file).axes


@pytest.mark.parametrize("file", RUN_ARCHIVES, ids=lambda file: file.stem)
def test_a_released_summary_is_shown_by_this_release(file):
    assert len(tables(file)["errors"]) == open_results(file).value.count()
    assert plot(file).axes
