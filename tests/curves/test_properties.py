import contextlib
import csv
import io
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwpipe import StudyError
from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.expressions.table_reader import read_table

PAIRS = st.dictionaries(
    st.floats(0, 999), st.floats(0, 100, allow_subnormal=False), min_size=1, max_size=12
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("curves") / "curve.csv"


@given(
    pairs=PAIRS,
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    extras=st.sets(st.sampled_from(["title", "index", "percent", "gaps", "footer"])),
)
def test_what_a_spreadsheet_saves_reads_back_exactly(
    file, pairs, separator, mark, encoding, ending, quoting, extras
):
    rows = [["", "échéance", "xi"]]
    for index, (time, value) in enumerate(pairs.items()):
        text = f"{Decimal(repr(value)).scaleb(2)}%" if "percent" in extras else repr(value)
        rows.append([index, repr(time).replace(".", mark), text.replace(".", mark)])
        rows += [["", "", ""]] * ("gaps" in extras)
    rows = [row[("index" not in extras) :] for row in rows]
    rows = [["Curve; of 2026, made up"], []] * ("title" in extras) + rows
    rows += [["Source: nobody"]] * ("footer" in extras)
    options = {"delimiter": separator, "lineterminator": ending, "quoting": quoting}
    csv.writer(text := io.StringIO(), **options).writerows(rows)
    file.write_bytes(text.getvalue().encode(encoding))
    table = read_table({"file": file})
    assert list(zip(table.times, table.values, strict=True)) == sorted(pairs.items())
    assert read_table(table.written()) == table


@given(st.one_of(st.binary(max_size=60), st.text('0123456789,;.%-/ \t\n"eWMY#t', max_size=60)))
def test_any_file_gives_a_sound_table_or_a_message(file, content):
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    with contextlib.suppress(StudyError):
        table = read_table({"file": file, "start": "2020-01-01"})
        assert (np.diff(table.times) > 0).all() and all(map(math.isfinite, table.values))


@given(st.data(), st.integers(2, 500), st.sampled_from([0.1, 0.7, 1.0, 247 / 365, 3.0]))
def test_a_knot_on_a_mesh_point_takes_the_new_value_however_both_were_rounded(data, n, maturity):
    k = data.draw(st.integers(1, n - 1))
    forms = [maturity * k / n, maturity / n * k, np.linspace(0, maturity, n + 1)[k]]
    knot = data.draw(st.sampled_from([*forms, float(f"{forms[0]:.15g}")]))
    table = CurveTable((knot, maturity), (1.0, 2.0))
    assert table(t=np.array([*forms, maturity * (k - 1) / n])).tolist() == [2, 2, 2, 1]
