"""Each kind of damage is named, never read, and mended by recomputing just that part."""

import shutil

import pytest

from rwpipe import DamagedError, open_results, open_samples
from rwpipe.cli.main import main
from rwpipe.storage.result import Result
from tests.support.in_process import run_stages


def alter(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


HARMS = {
    "missing": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "altered": alter,
}
RESAMPLED = {"paths": 4096, "chunks": 1, "sample": 1}
RECOMPUTED = {
    "samples/*/x/c.1.0": RESAMPLED,
    "samples/*/x/records/1.json": RESAMPLED,
    "samples/*/payoff_*/c.2.0": {"chunks": 1, "sample": 1},
    "samples/*/payoff_*/records/0.json": {"chunks": 1, "sample": 1},
    "samples/*/x/zarr.json": {"sample": 1},
    "samples/*/x/records/layout.json": {"sample": 1},
    "factors/*": {"factor": 1, "sample": 1},
    "exact/*": {"exact": 1},
    "errors.csv": {},
    "summary.zarr/error/c/0/0/0/0/0": {},
}


IN_EVERY_WAY = ("samples/*/x/c.1.0", "samples/*/x/records/1.json", "factors/*")
CASES = [(p, harm) for p in RECOMPUTED for harm in (HARMS if p in IN_EVERY_WAY else ["altered"])]


@pytest.mark.parametrize(("pattern", "harm"), CASES)
def test_verify_names_it_and_the_next_run_mends_it(bench, finished, capsys, pattern, harm):
    (path,) = bench.root.glob(pattern)
    HARMS[harm](path)
    assert main(["verify", str(bench.root)]) == 1
    assert path.relative_to(bench.root).as_posix() in capsys.readouterr().out
    assert run_stages(bench) == {**RECOMPUTED[pattern], "aggregate": 1}
    assert bench.tables() == finished.tables()
    assert open_samples(bench.root).x.equals(open_samples(finished.root).x)


@pytest.mark.parametrize("harm", HARMS)
def test_damage_is_never_read_as_data(bench, harm):
    samples = open_samples(bench.root)
    for pattern in ("samples/*/x/c.1.0", "summary.zarr/rate/c/0/0/0/0"):
        HARMS[harm](next(bench.root.glob(pattern)))
    assert samples.x[:4096].notnull().all()
    with pytest.raises(DamagedError, match=r"x/c\.1\.0"):
        samples.x.compute()
    with pytest.raises(DamagedError, match=r"summary\.zarr/rate"):
        open_results(bench.root)


def test_a_whole_shard_in_the_wrong_place_is_noticed(bench, finished):
    (x,) = bench.root.glob("samples/*/x")
    shutil.copy(x / "c.0.0", x / "c.1.0")
    shutil.copy(x / "records/0.json", x / "records/1.json")
    assert run_stages(bench)["paths"] == 4096 and bench.tables() == finished.tables()


def test_a_damaged_spectrum_is_recomputed_alone(bench):
    bench.edit(payoffs={"digital": "heaviside(x)"})
    run_stages(bench)
    victim, *others = sorted(bench.root.glob("spectra/*"))
    before = [path.stat().st_ino for path in others]
    alter(victim)
    assert run_stages(bench) == {"spectrum": 1, "exact": 1, "aggregate": 1}
    assert [path.stat().st_ino for path in others] == before


def test_a_damaged_index_is_rewritten(bench):
    alter(bench.root / "index.json")
    assert main(["verify", str(bench.root)]) == 1
    assert run_stages(bench, draw=True) == {}
    assert main(["verify", str(bench.root)]) == 0


def test_replay_finds_wrong_values_whose_digests_are_right(bench, capsys):
    assert main(["verify", str(bench.root), "--replay", "all"]) == 0
    assert "Replayed 6 chunks: 6 are identical" in capsys.readouterr().out
    (samples,) = Result(bench.root).samples
    array = samples.payoffs["cubic"]
    _, details = samples.store.whole_record(array, 2)
    samples.store.commit(array, 2, 1.001 * samples.store.read(array, 2), details)
    assert main(["verify", str(bench.root), "--replay", "0,1"]) == 0
    assert main(["verify", str(bench.root), "--replay", "2"]) == 1
    assert f"{array}/c.2.0 differs from its replay" in capsys.readouterr().out
    assert main(["verify", str(bench.root), "--replay", "3"]) == 2
