"""The files of listed options and of a pricer's values, as people save them."""

import datetime

import openpyxl
import pandas as pd
import pytest

from rwpipe import StudyError, load_study
from rwpipe.study.pricer_values import read_pricer_values
from tests.support.desk import FLAT

STUDY = {"model": FLAT | {"spot": 5000}, "hurst": 0.1, "vol_tolerance": 0.01}
STUDY["valuation_date"] = "2026-12-18"
LISTED = [(7 / 365, "put", 4850.0), (7 / 365, "call", 5062.5), (0.2, "call", 5400.0)]
QUOTES = "expiry,strike,type\n2026-12-25,4850,put\n2026-12-25,5062.5,call\n2027-03-01,5400,call\n"
PRICES = """maturity,payoff,steps,value,stderr
1W,book put 4850.0,1024,4.5,0.05
1W,book call 5062.5,16,1234.5,0.25
0.2,book call 5400.0,16,14.25,0
"""
VALUES = [(0, "book call 5062.5", 16, 1234.5, 0.25), (0, "book put 4850.0", 1024, 4.5, 0.05)]
VALUES += [(1, "book call 5400.0", 16, 14.25, 0)]


def listed_in(file, **keys):
    return list(load_study(STUDY, payoffs={"book": {"file": file, **keys}}).payoffs["book"].rows)


def values_in(given):
    study = load_study(STUDY, payoffs={"book": {"listed": LISTED}})
    return [(row.place, *row[2:]) for row in read_pricer_values(study, given).rows]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_text(text, encoding)
        return tmp_path / "file.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        QUOTES,
        "Options\n\n;C/P;Bid;Strike;Expiry date\n0;P;1,5;4.850,00;25.12.2026\n"
        "1;C;2;5.062,50;25.12.2026\n2;C;3;5.400,00;01.03.2027\n\nSource: made up\n",
        'Days to expiry,K,Right\n73,"5,400",Calls\n7,"4,850",PUT\n7,"5,062.5",c\n7,"4,850",p\n',
        "Ticker,Expiry,Strike,Type\nABC P4850,1W,4850,P\nABC C5062.5,1W,5062.5,C\n"
        "ABC C5400,0.2,5400,C\n",
        "# tenor strike option\n1W 4850 put\n1w 5062.5 call\n0.2 5400 call\n",
    ],
)
def test_listed_options_are_read_in_any_of_their_forms(saved, text):
    assert listed_in(saved(text, "utf-16")) == LISTED


def test_a_hidden_row_of_a_workbook_is_neither_kept_nor_dropped_unasked(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Ends", "Strike", "Type"], [datetime.date(2026, 12, 25), 4850, "put"]]
    for row in (*rows, [datetime.date(2027, 3, 1), 5400, "call"]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(file := tmp_path / "book.xlsx")
    with pytest.raises(StudyError, match="line 3 is hidden"):
        listed_in(file, expiry="Ends")
    assert listed_in(file, expiry="Ends", hidden_rows="skip") == LISTED[:1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("4850,", '"4,850",', None),
        ("4850,put", "4850,straddle", "line 2: 'straddle' is neither call nor put"),
        ("4850", "97%", "line 2: its strike is '97%'"),
        ("4850", "4.850", "the strike 4.85 is far from the spot"),
        ("2026-12-25,4850", "TBD,n/a", "line 2"),
        ("2027-03-01", "2026-12-18", "line 4: the expiry 2026-12-18 is not in the future"),
        ("strike", "strike (%)", "units of the spot"),
        ("type", "side", "no column is headed option"),
        ("2027-03-01,5400,call", "2027-03-01 5400 call", "line 4 is parted by another separator"),
    ],
)
def test_no_listed_option_is_misread_or_lost(saved, old, new, cause):
    file = saved(QUOTES.replace(old, new))
    if cause is None:
        assert listed_in(file) == LISTED
        return
    with pytest.raises(StudyError, match=cause):
        listed_in(file)


@pytest.mark.parametrize(
    "text",
    [
        PRICES,
        "Expiry;Name;N steps;Price;Std. err.\n2026-12-25;Book Put 4850;1.024;4,5;0,05\n"
        "2026-12-25;book call 5062,5;16;1.234,5;0,25\n2027-03-01;book call 5400;16;14,25;0\n",
        "T,type,strike,steps,pv,se\n0.0192,P,4850,1024,4.5,0.05\n0.0192,C,5062.5,16,1234.5,0.25\n"
        "0.2,C,5400,16,14.25,0\n",
    ],
)
def test_prices_are_read_in_any_of_their_forms(saved, text):
    assert values_in(saved(text)) == VALUES


def test_a_data_frame_and_a_workbook_give_the_same_prices(saved, tmp_path):
    frame = pd.read_csv(saved(PRICES))
    frame.to_excel(tmp_path / "prices.xlsx")
    forms = frame, frame.set_index("payoff"), frame.to_dict("list"), tmp_path / "prices.xlsx"
    assert all(values_in(given) == VALUES for given in forms)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "put 4850.0",
            "put 4800",
            "line 2.*no payoff 'book put 4800'; did you mean 'book put 4850.0'",
        ),
        ("0.2,book call 5400.0,16,14.25,0\n", "", "no row for book call 5400.0 at maturity = 0.2"),
        ("0.2,book", "0.3,book", "line 4: the study has no maturity 0.3"),
        ("maturity", "when", "several values of maturity; add a column"),
        (",4.5,", ",nan,", "line 2: its value is 'nan'"),
        (",0.05", ",-0.05", "line 2: a standard error cannot be negative"),
        ("1024", "1.000", "thousands separator"),
        ("1024", "10.5", "whole number"),
        ("stderr", "stderr (95%)", "units of the spot"),
        (",stderr", ",error bar", "no column is headed stderr"),
        ("0.2,book", "1W,book put 4850,1024,4.6,0.05\n0.2,book", "another value on line 2"),
    ],
)
def test_bad_prices_are_refused_with_their_line(saved, old, new, cause):
    with pytest.raises(StudyError, match=cause):
        values_in(saved(PRICES.replace(old, new)))
