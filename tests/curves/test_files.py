"""A curve's file in the forms that spreadsheets save, each against the same clean table."""

import datetime
import zipfile

import openpyxl
import pytest

from rwpipe import StudyError, load_study, run_study
from rwpipe.spreadsheets.grids import MAX_BYTES

CLEAN = {"times": [7 / 365, 0.25, 2.0], "values": [0.041, 0.0525, 0.09]}
STUDY = {"hurst": 0.1, "maturity": 3, "steps": 12, "methods": "exact", "payoffs": {"a": "x^2"}}
WEEK = repr(7 / 365)
PLAIN = f"t,xi\n{WEEK},0.041\n0.25,0.0525\n2,0.09\n"
TENORS = "tenor,variance\n1W,0.041\n3M,0.0525\n2Y,0.09\n"
GERMAN = "Fälligkeit;Varianz\n1W;0,041\n0,25;0,0525\n2;0,09\n"
DATES = "expiry,xi\n{},0.041\n{},0.0525\n{},0.09\n"

FORMS = {
    "clean": PLAIN,
    "no header": PLAIN.partition("\n")[2],
    "no last newline": PLAIN.strip(),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "mac lines": PLAIN.replace("\n", "\r"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "byte-order mark and no header": PLAIN.partition("\n")[2].encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "code page": GERMAN.encode("cp1252"),
    "decimal commas": GERMAN,
    "decimal commas and no header": "0,25;0,0525\n2,0;0,09\n1W;0,041\n",
    "quoted decimal commas": '"t","xi"\n"1W","0,041"\n"0,25","0,0525"\n"2","0,09"\n',
    "stated separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "tabs": GERMAN.replace(";", "\t"),
    "spaces": PLAIN.replace(",", "    "),
    "spaces and decimal commas": GERMAN.replace(";", "  "),
    "padding": PLAIN.replace(",", " , ").replace("\n", " \n "),
    "titles": "Forward variance, made up\nAs of,2026-12-18\nSpot,85.37,Rate,0.04\n\n" + TENORS,
    "a title and no header": "My curve\n" + PLAIN.partition("\n")[2],
    "a title with numbers, and semicolons": "Kurve, 18.12.2026, 85.37\n" + GERMAN,
    "remarks": "# made up, 1, 2\n" + TENORS.replace("3M", "# liquid:\n3M") + "\nSource: nobody\n",
    "empty rows": "\n,\n" + PLAIN.replace("\n", "\n,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in PLAIN.splitlines()),
    "index": ",t,xi\n0,1W,0.041\n1,0.25,0.0525\n2,2,0.09\n",
    "index from 1, unsorted": f"#,t,xi\n3,2,0.09\n1,{WEEK},0.041\n2,0.25,0.0525\n",
    "index and no header": "0,1W,0.041\n1,3M,0.0525\n2,2Y,0.09\n",
    "a column of notes": "t,xi,note\n1W,0.041,thin\n3M,0.0525,\n2Y,0.09,quoted\n",
    "percent signs": "t,xi\n1W,4.1%\n3M,5.25 %\n2Y,9%\n",
    "percent signs and decimal commas": "t;xi\n1W;4,1\xa0%\n3M;5,25\xa0%\n2Y;9\xa0%\n".encode(
        "cp1252"
    ),
    "percent in the heading": "t,xi (%)\n1W,4.1\n3M,5.25\n2Y,9\n",
    "a row of units": "t,xi\n(days),%\n7,4.1\n91.25,5.25\n730,9\n",
    "unsorted": "t,xi\n2Y,0.09\n1W,0.041\n3M,0.0525\n",
    "tenors": TENORS,
    "tenors in words": "t,xi\n7d,4.1e-2\n3 months,.0525\n1y12m,9E-02\n",
    "days in the heading": "days,xi\n7,0.041\n91.25,0.0525\n730,0.09\n",
    "values first": f"xi(t),time\n0.041,{WEEK}\n0.0525,0.25\n0.09,2\n",
    "the header again": TENORS.replace("2Y", "tenor,variance\n2Y"),
}

REFUSED = [
    (
        DATES.format("2027-01-01", "2027-02-01", "2027-03-01"),
        "line 2: 2027-01-01 is a date, .* start",
    ),
    (TENORS + "12M,0.06\n1Y,0.07\n", "line 6: the time 1Y is repeated from line 5"),
    (TENORS.replace("0.0525", "-0.0525"), "line 3: -0.0525 is negative"),
    (TENORS.replace("0.0525", "#N/A"), "line 3: '#N/A' is no number"),
    (TENORS.replace("0.041", "nan"), "line 2: 'nan' is no number"),
    (TENORS.replace("0.09", ""), "line 4: an empty cell is no number"),
    (TENORS.replace("3M", "3Q"), "line 3: '3Q' is no time"),
    (TENORS.replace("1W", "#REF!"), "line 2: '#REF!' is no time"),
    ("1Q,0.041\n3M,0.0525\n2Y,0.09\n", "line 1: '1Q' is no time"),
    (TENORS.replace("3M", "-1"), "line 3: the time -1 is not between"),
    (TENORS.replace("3M", "46400"), "line 3: .* if it is a date"),
    (TENORS + "Total,0.18\n", "line 5: 'Total' is no time"),
    (TENORS + "other,curve\n3Y,0.1\n", "line 5: 'other' is no time"),
    ("t,xi\n1W,0,041\n3M,0,0525\n", "line 2 has more numbers than there are headings"),
    ("t,xi\n0.5,0.04\n1,0,09\n2,0.1\n", "line 3 has more numbers"),
    ("0,25,0,04\n0,5,0,09\n", "line 1: the columns 1, 2, 3, 4 all hold numbers"),
    ("1,0.04,0.2\n2,0.09,0.3\n", "the columns 1, 2, 3 all hold numbers"),
    ("years,bid,ask\n1,0.04,0.05\n2,0.09,0.1\n", "line 1: the columns 'years', 'bid', 'ask'"),
    ("t,xi\n1W,4%\n3M,5\n", "line 3: 5 lacks the percent sign"),
    ("days;xi\n365;0,04\n1.095;0,05\n", "line 3: 1.095 may hold a thousands separator"),
    ("trading days,xi\n21,0.04\n", "line 2: the trading days"),
    ("t,ATM vol\n1W,20%\n", "'ATM vol' seems to hold volatilities"),
    ("xi\n0.04\n0.09\n", "no line holds both a time and a value"),
    ("", "no line holds"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor xlsx"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or an encrypted workbook"),
    (b"PK\x03\x04 cut short", "cannot be read as xlsx"),
    ("".join(f"{k / 365},0.04\n" for k in range(2001)), "2,001 rows; keep at most 2,000"),
    (" " * (MAX_BYTES + 1), "larger than 2 MB"),
]


def model(xi):
    return {"kind": "rough_bergomi", "xi": xi, "eta": 1}


@pytest.fixture
def load(tmp_path):
    def from_content(content=None, name="curve.csv", **keys):
        if content is not None:
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        return load_study(STUDY, model=model({"file": tmp_path / name, **keys}))

    return from_content


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_result(load, content):
    study = load(content)
    assert study.written()["model"]["xi"] == CLEAN
    # One step at 0.041, and eleven from the knot at 0.25 on.
    assert run_study(study).value.item() == pytest.approx((0.041 + 11 * 0.09) / 4, rel=1e-14)


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_these_get_a_message(load, content, message):
    with pytest.raises(StudyError, match=f"^model.xi: .*{message}"):
        load(content)


def test_columns_are_named_by_heading_or_number_in_any_code_page(load):
    wide = "Срок;Спрос;Дисперсия\n1W;1;0,041\n3M;2;0,0525\n2Y;3;0,09\n".encode("cp1251")
    for names in ({"times": "срок", "values": "Дисперсия"}, {"values": 3}):
        assert load(wide, **names).written()["model"]["xi"] == CLEAN
    with pytest.raises(StudyError, match="no column 'xi'; choose from 'tenor', 'variance'"):
        load(TENORS, values="xi")
    with pytest.warns(UserWarning, match="'vol' seems to hold volatilities.* quote: "):
        assert load("t,vol\n1,0.04\n", values="vol").model.xi.values == (0.04,)


def test_dates_count_from_the_start_and_are_never_guessed(load):
    for days in (
        ("2027-01-08", "2027-03-15 00:00:00", "2028-01-01"),
        ("08.01.2027", "15.03.2027", "01.01.2028"),
        ("1/8/2027", "3/15/2027", "1/1/2028"),
        ("08-Jan-27", "15-Mar-27", "01-Jan-28"),
        ("20270108", "20270315", "20280101"),
    ):
        assert load(DATES.format(*days), start="2027-01-01").model.xi.times == (7 / 365, 0.2, 1)
    with pytest.raises(StudyError, match="line 2: 1/8/2027 may be 2027-01-08 or 2027-08-01"):
        load(DATES.format("1/8/2027", "3/9/2027", "1/1/2028"), start="2027-01-01")
    with pytest.raises(StudyError, match=r"line 2: .* before the start"):
        load(DATES.format("2026-12-01", "2027-02-01", "2027-03-01"), start="2027-01-01")


def test_workbooks(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Curve")
    rows = [["Made up"], [], [None, "tenor", "xi (%)"], [0, "2Y", 0.09], [1, "1W", 0.041]]
    for row in [*rows, [2, 0.25, 0.0525]]:
        sheet.append(row)
    for cell in sheet["C"]:
        cell.number_format = "0.00%"
    book.save(path := tmp_path / "curve.xlsx")
    assert load(name=path.name).written()["model"]["xi"] == CLEAN

    dated = book.create_sheet("Dated")
    dated.append([datetime.date(2028, 1, 1), 0.04])
    book.save(path)
    with pytest.raises(StudyError, match="sheets Curve, Dated all hold numbers"):
        load(name=path.name)
    with pytest.raises(StudyError, match=r"line 1: 2028-01-01.* is a date"):
        load(name=path.name, sheet="dated")
    assert load(name=path.name, sheet="Dated", start="2027-01-01").model.xi.times == (1,)

    sheet["C5"] = "=0.04+0.001"  # never calculated, so it has no value
    book.save(path)
    with pytest.raises(StudyError, match="line 5: an empty cell"):
        load(name=path.name, sheet="Curve")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("padding", bytes(26 * MAX_BYTES))
    with pytest.raises(StudyError, match="unpacks to more than 50 MB"):
        load(name=path.name)
