"""Study files as people write them."""

import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from rwpipe import StudyError, load_study
from rwpipe.installation import shipped_studies
from rwpipe.study.loading import read_override
from rwpipe.study.text import as_yaml, parse_bytes

CLEAN = """\
name: demo
model: {kind: linear}
hurst: [0.05]
steps: [2, 4, 8]
reference_steps: 4096
samples: 3000000
seed: 10
payoffs:
  cubic: x**3
  digital: heaviside(x)
methods: [monte_carlo]
factor: state_space
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("studies") / "study.yaml"

    def from_content(content, **overrides):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(path, **overrides)

    return from_content


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    "CRLF": changed("\n", "\r\n"),
    "accents": f"# étude à Zürich\n{CLEAN}",
    "accents in a code page": f"# étude à Zürich\n{CLEAN}".encode("cp1252"),
    "JSON": json.dumps(yaml.safe_load(CLEAN)),
    "JSON with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    "document marks": f"---\n{CLEAN}...\n",
    **{form: changed("3000000", form) for form in ("3e6", "3E+6", "3.0e6", "3_000_000", "'3e6'")},
    **{form: changed("4096", form) for form in ("2**12", "2^12", "4096.0")},
    "a leading zero": changed("seed: 10", "seed: 010"),
    "one H": changed("[0.05]", "0.05"),
    "a fraction": changed("[0.05]", "1/20"),
    "one method": changed("[monte_carlo]", "monte_carlo"),
    "a bare model": changed("{kind: linear}", "linear"),
    "unsorted steps": changed("[2, 4, 8]", "[8,2,4,2]"),
    "x^3": changed("x**3", "x^3"),
    "Heaviside": changed("heaviside(x)", "Heaviside(X)"),
    "letter case": changed("state_space", "State-Space").replace("monte_carlo", "Monte Carlo"),
    "an alias": changed("[2, 4, 8]", "[&two 2, *two, 4, 8]"),
    "an empty optional key": f"{CLEAN}shard_size:\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_these_forms_give_the_same_study(load, content):
    assert load(content) == load(CLEAN)


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)
BERGOMI = "{kind: rough_bergomi, xi: 0.04, eta: 1.9}"
REFUSED = [
    (changed("samples", "sampels"), "unknown key 'sampels'; did you mean samples"),
    (changed("{kind: linear}", BERGOMI.replace("eta", "etta")), "model.*did you mean eta"),
    (changed("{kind: linear}", "bergomi"), "did you mean rough_bergomi"),
    (f"{CLEAN}seed: 2\n", "line 13: the key 'seed' is repeated"),
    (changed("digital:", "cubic:"), "'cubic' is repeated"),
    ('{"seed": 1, "seed": 2}', "'seed' is repeated"),
    (changed("[0.05]", "0,05"), "hurst = 0,05: write decimals with a point"),
    (changed("[0.05]", "[0,05, 0,15]"), "hurst: 0,05 looks like a decimal comma; write 0.05"),
    (
        changed("{kind: linear}", BERGOMI.replace("1.9", "1,9")),
        "eta: 1,9 looks like a decimal comma",
    ),
    (changed("x**3", "{call: [1,1, 1,2]}"), "decimal comma"),
    (changed("x**3", "{call: 4,500}"), "write 4500 or 4.500"),
    (changed("3000000", "3,000,000"), "no thousands separator"),
    (changed("3000000", "300.000"), "no thousands separator"),
    (changed("[0.05]", "1"), r"hurst = 1: H must lie in \(0, 1\) in the linear model"),
    (changed("[0.05]", "0"), r"H must lie in \(0, 1\)"),
    (changed("[0.05]", ".nan"), "hurst = .nan"),
    (changed("[0.05]", "[]"), "at least one value"),
    (changed("[2, 4, 8]", "[2, 3]"), "steps = 3: it does not divide reference_steps = 4096"),
    (changed("[2, 4, 8]", "2.5"), "whole number"),
    *(
        (changed("demo", name), "name = .*names a folder")
        for name in ("../up", "/tmp/x", "a/b", "..")
    ),
    (changed("3000000", "9**9**9"), "samples = .*too large"),
    (changed("3000000", "1e12"), "samples = 1e12: choose a value that is at most 100000000000"),
    (changed("4096", "2^30"), "reference_steps = .*at most 262144"),
    (changed("samples: 3000000\n", ""), "samples is missing"),
    (changed("hurst: [0.05]\n", ""), "hurst is missing"),
    (changed("x**3", "{call: 1}"), "linear model has no asset"),
    (changed("x**3", "{call: 1}").replace("{kind: linear}", BERGOMI), "model.rho is missing"),
    (changed("{kind: linear}", BERGOMI.replace("0.04", "0.04 - t")), "xi is negative"),
    (
        changed("{kind: linear}", "{kind: rough_stein_stein, v0: 1, eta: 1, kappa: 9}"),
        "lower kappa",
    ),
    (changed("{kind: linear}", "{kind: custom, psi: max(w, 0)}"), "put it in quotes"),
    (changed("x**3", "!!python/object/apply:os.getcwd []"), "tag .* is not allowed"),
    (changed("[2, 4, 8]", "8192").replace("monte_carlo", "exact"), "exact method reaches 4096"),
    (changed("4096", "2^14").replace("state_space", "eigen"), "eigen factor reaches 8192"),
    (f"{CLEAN}schemes: [hybrid, Hybrid]\n", "hybrid is repeated"),
    (f"{CLEAN}schemes: {{kind: markovian, quadrature: paper}}\n", "needs its cut-off"),
    (changed("  cubic", "\tcubic"), "line 9.*not tabs"),
    (changed("cubic", "cubé").encode("cp1252"), "save the study as UTF-8"),
    (f"{CLEAN}---\n{CLEAN}", "several documents"),
    ("", "no `key: value` lines"),
    (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
    (BOMB, "more than 20000 values"),
    ("a: &a [*a]", "no finished anchor"),
    ("a: " + "[" * 5000, "nested more than 20"),
    ('{"a": ' + "[" * 50_000, "nested more than 20"),
    (CLEAN + "#" * 2**17, "larger than 128 kB"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_these_get_one_clear_message(load, content, message):
    with pytest.raises(StudyError, match=message) as refusal:
        load(content)
    assert "\n" not in str(refusal.value) and "study.yaml: " in str(refusal.value)


def test_any_key_can_be_overridden(load):
    words = [f"model={BERGOMI}", "model.rho=-0.5", "hurst=[0.3,0.2]", "seed=18446744073709551615"]
    words += ["payoffs.call=max(x, 0)", "payoffs.cubic=", "schemes=hybrid"]
    study = load(CLEAN, **dict(map(read_override, words)))
    assert (study.model.rho, study.hurst, study.seed) == (-0.5, (0.2, 0.3), 2**64 - 1)
    assert (list(study.payoffs), study.schemes[0].kind) == (["digital", "call"], "hybrid")


@pytest.mark.parametrize("name", shipped_studies())
def test_a_shipped_study_reads_back_from_its_resolved_form(load, name):
    study = load_study(name)
    assert study.name == name and load(as_yaml(study.written())) == study


@given(
    st.lists(st.floats(1e-6, 0.5), min_size=1, max_size=4),
    st.lists(st.sampled_from([1, 2, 3, 4, 6, 12]), min_size=1),
    st.integers(0, 2**64 - 1),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=10),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([json.dumps, yaml.safe_dump, as_yaml]),
)
def test_what_is_written_is_what_is_read(load, hurst, steps, seed, name, encoding, write):
    given_keys = {"hurst": hurst, "steps": steps[:20], "seed": seed, "payoffs": {name: "x"}}
    if "\ufffd" not in name:
        study = load(write({**given_keys, "reference_steps": 12, "samples": 9}).encode(encoding))
        assert (study.hurst, study.steps) == tuple(
            tuple(sorted(set(v))) for v in (hurst, steps[:20])
        )
        assert (study.seed, list(study.payoffs)) == (seed, [name])


@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 12),
    st.text("{}[]:,-&*!|>'\"#\n\t 0e.x\0é", max_size=4),
)
def test_a_mangled_file_is_read_or_refused_with_no_traceback(load, start, length, inserted):
    try:
        assert load(CLEAN[:start] + inserted + CLEAN[start + length :]).steps
    except StudyError as error:
        assert str(error)


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["x", "hybrid", ""]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["kind", "call", "name"]), inner)
    ),
    max_leaves=4,
)


@given(st.sampled_from([*parse_bytes(CLEAN.encode()), "schemes", "maturity", "tolerance"]), VALUES)
def test_any_value_under_any_key_is_read_or_refused(key, value):
    try:
        assert load_study("quick", **{key: value}).written()
    except StudyError as error:
        assert str(error)
