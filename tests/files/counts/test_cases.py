"""Case counts: the right table, or a question and its answer."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import epicore as ec


def spelt(cases):
    """The table as "a: 1 2; b: 3 nan"."""
    return "; ".join(f"{x}: {' '.join(f'{n:g}' for n in cases[x])}" for x in cases)


def days(cases):
    return " ".join(cases.index.astype(str))


LONG = """indicator,country,date,value
cases,Mali,2020-03-02,2
cases,MALI,2020-03-01,1
deaths,Mali,2020-03-01,0
cases,Chad,2020-03-02,5
"""
ACROSS = "Province,Country,Lat,3/13/20,3/14/20,Total\nIsle,Eland,1.5,1,2,3\n,Eland,2.5,10,20,30\n"
CODED = "date,code,country,cases,deaths\n2020-03-01,EL,Eland,5,1\n2020-03-01,,Ship,2,0\n"


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (
            "date,b,a\n2020-03-02,2,NA\n2020-03-01,1,\n2020-03-03,-1,7\n",
            {},
            "b: 1 2 -1; a: nan nan 7",
        ),
        (",date,week,n,notes\n0,2020-03-01,9,1.200E+03,late\n", {}, "n: 1200"),
        ("date,cases to date\n2020-03-01,4\n", {}, "cases to date: 4"),
        ("onset\n1 May 2020\n1 May 2020\n", dict(rows="count"), "cases: 2"),
        ("date,NO,SE\n2020-03-01,4,5\n", {}, "NO: 4; SE: 5"),
        ("Datum;n\n13.03.2020;1.200\n14.03.2020;870\n", {}, "n: 1200 870"),
        ('date,n\n2020-03-01,"1,200"\n2020-03-02,1 300\n', {}, "n: 1200 1300"),
        ("date,n\n2020-03-01,4\nTotal,4\nSource: ministry, 2020\n", {}, "n: 4"),
        ("Flu\n\nwhen,n\n2020-03-01,4\n", {}, "n: 4"),
        ("# date,n\n2020-03-01,4\n", {}, "n: 4"),
        ("2020-03-01,4\n2020-03-02,5\n", {}, "cases: 4 5"),
        ("date,cumulative\n2020-03-01,4\n2020-03-01,4\n", {}, "cumulative: 4"),
        ("date,fips,n\n2020-03-01,01,4\n2020-03-01,02,5\n", {}, "01: 4; 02: 5"),
        ("date,n,share\n2020-03-01,4,5%\n", dict(series="share"), "share: 5"),
        ("date,Mali cases,Chad cases\n2020-03-01,4,5\n", dict(country="chad"), "Chad cases: 5"),
        (LONG, {}, "Chad / cases: nan 5; Mali / cases: 1 2; Mali / deaths: 0 nan"),
        (LONG, dict(country="Mali", series={"I": "cases"}), "I: 1 2"),
        (LONG, dict(series="cases"), "Chad: nan 5; Mali: 1 2"),
        (ACROSS, dict(country="Eland"), "Eland: 10 20; Isle: 1 2"),
        (CODED, dict(series="cases"), "Eland: 5; Ship: 2"),
    ],
)
def test_layouts(write, text, options, counts):
    assert spelt(ec.read_cases(write(text), **options)) == counts


@pytest.mark.parametrize(
    ("header", "cells", "options", "index"),
    [
        ("date", ["5 de noviembre de 2014", "1 März 2015"], {}, "2014-11-05 2015-03-01"),
        ("date", ['"Wed, November 5th, 2014"'], {}, "2014-11-05"),
        ("date", ["2014年11月5日", "20141106"], {}, "2014-11-05 2014-11-06"),
        ("date", ["2014-11-05T23:30-08:00"], {}, "2014-11-05"),
        ("date", ["41948"], {}, "2014-11-05"),
        ("date", ["1415188800"], {}, "2014-11-05"),
        ("month", ["201411"], {}, "2014-11-01"),
        ("period", ["Nov 2014"], {}, "2014-11-01"),
        ("year,month,day", ["2014,11,5"], {}, "2014-11-05"),
        ("period", ["2014-W45"], {}, "2014-11-03"),
        ("year,week", ["2020,53", "2021,1"], {}, "2020-12-28 2021-01-04"),
        ("year,week", ["2014,53", "2015,1"], {}, "2014-12-28 2015-01-04"),
        ("MMWR week", ["201445"], {}, "2014-11-02"),
        ("ano,SE", ["2014,45"], dict(dates="SE", weeks="mmwr"), "2014-11-02"),
        ("day", ["Day 1", "Day 0"], {}, "0 1"),
    ],
)
def test_times(write, header, cells, options, index):
    text = "\n".join([f"{header},n", *(f"{each},1" for each in cells)])
    assert days(ec.read_cases(write(text), **options)) == index


# The file, the answer to its question, and the counts then.
ASKED = [
    ("date,n\n01/02/2020,1\n02/01/2020,2\n", dict(dayfirst=True), "n: 2 1"),
    ("date,n\n01/02/2020,1\n02/01/2020,2\n", dict(dayfirst=False), "n: 1 2"),
    (
        "onset,report date,n\n2020-03-02,2020-03-03,1\n2020-03-01,2020-03-04,2\n",
        dict(dates="onset"),
        "n: 2 1",
    ),
    ("x,n\n1,5\n0,4\n", dict(dates="x"), "n: 4 5"),
    ("epiweek,n\n202001,4\n", dict(weeks="mmwr"), "n: 4"),
    ("date,n\n2020-03-01,1.234\n", dict(decimal="."), "n: 1.234"),
    ("date,n\n2020-03-01,1.234\n", dict(decimal=","), "n: 1234"),
    ("date,n\n2020-03-01,4\n2020-03-02,-999\n", dict(withheld=np.nan), "n: 4 nan"),
    ("date,n\n2020-03-01,<5\n2020-03-02,X\n2020-03-03,9\n", dict(withheld=2), "n: 2 2 9"),
    ("date,n\n2020-03-01,1\n2020-03-01,1\n", dict(rows="add"), "n: 2"),
    ("date,n\n2020-03-01,1\n2020-03-01,1\n", dict(rows="merge"), "n: 1"),
    ("date,n\n2020-03-01,1\n2020-03-01,3\n", dict(rows="add"), "n: 4"),
    (
        "id,onset,age\n7,2020-03-01,30\n8,2020-03-01,9\n9,2020-03-05,2\n",
        dict(rows="count"),
        "cases: 2 1",
    ),
    ("name,onset,kg\nAl,2020-03-01,70\nBo,2020-03-02,60\n", dict(rows="count"), "cases: 1 1"),
    ("date,n\nunknown,9\n2020-03-01,4\n", dict(skip=[2]), "n: 4"),
    ("day,ward,n\n1,A,1\n2,B,9\n3,A,2\n4,B,8\n", dict(country="B"), "n: 9 8"),
    ("date,a,b\n2020-03-01,4,2 cases\n", dict(series="a"), "a: 4"),
    (",2020-03-01,2020-03-02\nn,1,2\n% up,3,4\n", dict(comments=False), "% up: 3 4; n: 1 2"),
]


@pytest.mark.parametrize(("text", "answer", "counts"), ASKED)
def test_an_open_question_is_asked_and_its_answer_works(write, text, answer, counts):
    with pytest.raises(ValueError, match=f"file.txt: .*{next(iter(answer))}="):
        ec.read_cases(write(text))
    assert spelt(ec.read_cases(write(text), **answer)) == counts


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,n\n2020-02-28,1\n2020-02-30,2\n", {}, "line 3"),
        ("date,n\n13/03/2020,1\n03/14/2020,2\n03/15/2020,2\n", {}, "line 2"),
        ("date,n\n20-03-13,1\n20-03-14,2\n", {}, "year may come first"),
        ("date,n\n2563-03-01,1\n", {}, "line 2"),
        ("date,n\n18322,1\n", {}, "line 2"),
        ("week,n\n51,1\n52,1\n1,2\n", {}, "column 'year'"),
        ("year,week,n\n2015,52,1\n2016,1,2\n", {}, "weeks="),
        ("date,n\n2020-03-01,1\n2020-03-02,many\n", {}, "line 3: 'many'"),
        ("date,n,n\n2020-03-01,1,2\n", {}, "two columns"),
        ("date,n\n2020-03-01,NA\n", {}, "every count is empty"),
        (LONG, dict(country="Malli"), "Did you mean 'Mali'"),
        (LONG, dict(series="recovered"), "Unknown series"),
        (LONG, dict(dates="day"), "Unknown column 'day'"),
        (LONG, dict(rows="sum"), "rows must be"),
    ],
)
def test_what_is_refused(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        ec.read_cases(write(text), **options)


def test_falls_of_running_totals_are_listed(write):
    cases = ec.read_cases(write("day,cumulative,new\n1,5,5\n2,4,1\n3,6,2\n"))
    assert cases.attrs["falls"] == {"cumulative": ["2"]}


@settings(max_examples=100, derandomize=True, deadline=None, suppress_health_check=HealthCheck)
@given(
    st.sets(st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]),
    st.sampled_from(["wide", "long", "across"]),
    st.sampled_from([",", ";", "\t", "xlsx", "frame"]),
    st.sampled_from([str.lower, str.upper]),
    st.sampled_from(["", "Cases by date, 2021\n\n"]),
)
def test_however_a_table_is_saved(write, dates, form, layout, mark, case, title):
    index = pd.DatetimeIndex(
        sorted({*dates, datetime.date(2020, 3, 25)} | {datetime.date(1989, 1, 1)})
    )
    counts = np.arange(len(index) * 2.0).reshape(-1, 2) * 617.25
    frame = pd.DataFrame(counts, index, ["Côte", "Mali"])[::-1]
    frame.index = frame.index if mark in ("xlsx", "frame") else frame.index.strftime(form)
    frame = frame.rename_axis(index=case("date"), columns=case("country"))
    frame = {"wide": frame, "long": frame.stack().to_frame(case("value")), "across": frame.T}[
        layout
    ]
    if mark == "frame":
        source = frame
    elif mark == "xlsx":
        frame.to_excel(source := write("", "x.xlsx"), merge_cells=False, startrow=len(title) % 5)
    else:
        source = write(title + frame.to_csv(sep=mark, decimal="," if mark == ";" else "."))
    cases = ec.read_cases(source)
    assert (list(cases.index), list(cases)) == (list(index), ["Côte", "Mali"])
    np.testing.assert_array_equal(cases, counts)


def test_whos_ebola_counts_are_what_pandas_finds(real_data):
    path, name = real_data / "ebola_2014_2016_raw.csv", "Cumulative number of suspected Ebola cases"
    rows = pd.read_csv(path, parse_dates=["Date"]).query(
        "Country == 'Guinea' and Indicator == @name"
    )
    cases = ec.read_cases(path, country="Guinea", series={"I": name})
    assert cases["I"].dropna().to_dict() == rows.set_index("Date")["value"].dropna().to_dict()
