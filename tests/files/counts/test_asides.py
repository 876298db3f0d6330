import numpy as np
import openpyxl
import pandas as pd
import pytest

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
ROWS = "2020-03-01,5,1\n2020-03-02,1200,20\n2020-03-03,9,4\n"
HEADER = "date,cases,deaths\n"
COUNTS = {"cases": [5, 1200, 9], "deaths": [1, 20, 4]}
ACROSS = "what,2020-03-01,2020-03-02\ncases,1,2\ndeaths,0,1\n"


def read(path, **options):
    return ec.read_cases(path, **options).to_dict("list")


@pytest.mark.parametrize(
    "below", ['Total,"1,214",25', "Total,1.214,", "Average,405,8.3", "Sum,1214,25\nMean,404.67,8"]
)
def test_a_total_that_adds_up_loses_nothing(write, below):
    assert read(write(HEADER + ROWS + below)) == COUNTS


def test_subtotals_add_up_since_the_one_before(write):
    rows = "2020-03-01,5\n2020-03-02,7\nSubtotal,12\n2020-04-01,2\n2020-04-02,1\nSubtotal,{}\n"
    assert read(write(f"date,n\n{rows.format(3)}Total,15")) == {"n": [5, 7, 2, 1]}
    with pytest.warns(UserWarning, match="1 row, such as 'Subtotal,4' on line 7"):
        read(write(f"date,n\n{rows.format(4)}Total,15"))


LEFT_OUT = {
    # The file, words of the warning, and the option that confirms what was read.
    "a total of more": (HEADER + ROWS + 'Total,"1,300",25', "do not add up", {"skip": [5]}),
    "undated cases": (HEADER + ROWS + "Total undated,3,0", "line 5.*skip=", {"skip": [5]}),
    "counts above": ("2020-02-29,4,0\n" + HEADER + ROWS, "title: 1 row.*skip=1", {"skip": 1}),
    "a table above": ("town,a,b\nA,1,2\n\n" + HEADER + ROWS, "'A,1,2'.*skip=3", {"skip": 3}),
    "a marked count": (HEADER + ROWS + "unknown,12*,", "note.*'unknown,12", {"skip": [5]}),
    "withheld counts": (HEADER + "earlier,<5,X\n" + ROWS, "note.*line 2", {"skip": [2]}),
    "a second header": (HEADER + ",Mali,Togo\n" + ROWS, "note.*',Mali,Togo'", {"skip": [2]}),
    "a scale": (HEADER + ",(thousands),\n" + ROWS, "note.*thousands", {"skip": [2]}),
    "a row taken out": (HEADER + ROWS + "#2020-03-04,3,1", "comments: 1 line", {"comments": True}),
}


@pytest.mark.parametrize("kind", LEFT_OUT)
def test_rows_with_numbers_are_not_left_out_unseen(write, kind):
    content, words, options = LEFT_OUT[kind]
    with pytest.warns(UserWarning, match=words):
        assert read(write(content)) == COUNTS
    assert read(write(content), **options) == COUNTS


@pytest.mark.parametrize(
    "note", ["Provisional", "Source: us, and others", "* late, revised", ",persons,(n)"]
)
def test_notes_and_plain_units_are_left_out_quietly(write, note):
    assert read(write(HEADER + ROWS + note)) == COUNTS


def test_an_undated_row_is_skipped_on_request(write):
    with pytest.warns(UserWarning, match=r"'when,cases,deaths'.*skip=\[2\]"):
        read(path := write("when,cases,deaths\nearlier,30,2\n" + ROWS))
    assert read(path, skip=[2]) == COUNTS
    with pytest.raises(ValueError, match=r"line 5.*not a date.*skip="):
        read(path := write(HEADER + ROWS + "unknown date,30,2"))
    assert read(path, skip=[5]) == COUNTS


@pytest.mark.parametrize("skip", [-1, 1.5, "2", [0], True, 9, [1, 2, 3, 4]])
def test_a_bad_skip_is_refused(write, skip):
    with pytest.raises(ValueError, match=r"skip|nothing"):
        read(write(HEADER + ROWS), skip=skip)


@pytest.mark.parametrize("name", ["% positive", "# of tests"])
@pytest.mark.parametrize("workbook", [False, True])
def test_a_series_whose_name_begins_like_a_comment(write, tmp_path, name, workbook):
    path = write(f"{ACROSS}{name},3,4")
    if workbook:
        book = openpyxl.Workbook()
        for line in path.read_text().split("\n"):
            book.active.append(line.split(","))
        book.save(path := tmp_path / "counts.xlsx")
    with pytest.warns(UserWarning, match="line 4.*comments=False"):
        assert list(read(path)) == ["cases", "deaths"]
    assert read(path, comments=False)[name] == [3, 4]


def test_a_running_total_among_rows_is_read_on_request(write):
    path = write(ACROSS + "Total,41,43")
    with pytest.warns(UserWarning, match="'Total,41,43'.*series="):
        assert list(read(path)) == ["cases", "deaths"]
    assert read(path, series=["cases", "Total"]) == {"cases": [1, 2], "Total": [41, 43]}


@pytest.mark.parametrize("name", ["long", "source", "week", "index", "ROW", "Unnamed: 2"])
def test_counts_under_the_name_of_something_else(write, name):
    path = write(f"date,cases,{name}\n{ROWS}")
    with pytest.warns(UserWarning, match=f"'{name}' is left out.*3 cells.*series='{name}'"):
        assert list(read(path)) == ["cases"]
    assert read(path, series={"deaths": name}) == {"deaths": COUNTS["deaths"]}
    assert read(path, series="cases") == {"cases": COUNTS["cases"]}


@pytest.mark.parametrize(("other", "name"), [("WA", "ID"), ("sg", "id")])
def test_an_id_beside_another_code_may_be_a_place(write, other, name):
    with pytest.warns(UserWarning, match=f"series='{name}' reads it"):
        assert list(read(write(f"date,{other},{name}\n{ROWS}"))) == [other]
    assert list(read(write(f"date,cases,{name}\n{ROWS}"))) == ["cases"]


@pytest.mark.parametrize("header", ["date,yr,wk,day,ca", "DATE,YR,WK,DAY,CA"])
def test_parts_of_the_date_are_neither_places_nor_years(write, header):
    rows = "2020-03-02,2020,10,1900,4\n2020-03-09,2020,11,1907,9\n2020-03-16,2020,12,1914,7\n"
    assert read(write(f"{header}\n{rows}")) == {header[-2:]: [4, 9, 7]}


def test_a_year_must_be_that_of_the_dates(write):
    path = write("year,n,published\n2001,9,2004-01-04\n2002,4,2005-01-05\n2003,5,2006-01-06\n")
    with pytest.warns(UserWarning, match="'year' is left out"):
        read(path)
    assert list(ec.read_cases(path, dates="year").index) == [2001, 2002, 2003]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "days",
    [
        "2020-12-30 2020-12-31 2020-01-01 2020-01-02",
        "2020-03-10 2020-03-11 2020-12-03 2020-03-13 2020-03-14",
        "2019-W51 2019-W52 2019-W01 2019-W02",
    ],
)
def test_sorting_hides_no_wrong_date(write, days, newest_first):
    rows = [f"{day},4" for day in days.split()][:: -1 if newest_first else 1]
    with pytest.warns(UserWarning, match="Sorted far from the row above: 1 row"):
        read(write("\n".join(["date,n", *rows])))
    assert read(write("\n".join(["date,n", *sorted(rows)]))) == {"n": [4] * len(rows)}


@pytest.mark.parametrize("step", ["1D", "7D", "MS"])
def test_shuffled_rows_are_sorted_quietly(write, step):
    for seed in range(30):
        days = pd.date_range("2020-01-01", periods=4 + seed, freq=step, name="date")
        table = pd.DataFrame({"n": range(len(days))}, days)
        assert read(write(table.sample(frac=1, random_state=seed).to_csv())) == {"n": [*table.n]}


@pytest.mark.parametrize("days", ["13/03/2563 14/03/2563", "1399/01/05 1399/01/06"])
def test_a_year_of_another_calendar(write, days):
    with pytest.warns(UserWarning, match="Read as Gregorian.*2 dates"):
        read(write("date,n\n{},1\n{},2\n".format(*days.split())))


def test_percentages_are_read_on_request(write):
    path = write("date,tests,positive\n2020-03-01,5,11%\n2020-03-02,7,\n2020-03-03,9,2.5 %\n")
    with pytest.warns(UserWarning, match="percentages.*'11%'.*series='positive'"):
        assert list(read(path)) == ["tests"]
    np.testing.assert_array_equal(read(path, series="positive")["positive"], [11, np.nan, 2.5])


@pytest.mark.parametrize("unit", ["k", " cases"])
def test_counts_with_a_unit_are_not_ignored_unseen(write, unit):
    with pytest.warns(UserWarning, match="'b' is ignored"):
        read(write(f"date,a,b\n2020-03-01,5,11{unit}\n2020-03-02,7,12{unit}\n"))


@pytest.mark.parametrize("step", ["1D", "7D", "MS"])
def test_what_only_repeats_the_date_or_the_row_is_left_out_quietly(write, step):
    days = pd.date_range("2019-11-01", periods=90, freq=step)
    table = days.isocalendar().set_axis(["iso year", "week", "weekday"], axis=1)
    table = table.assign(month=days.month, day=days.day, lat=48.1, long=11, cases=3)
    kept = table.reset_index(names="date").iloc[[n for n in range(90) if n % 7 not in (2, 3)]]
    assert list(read(write(kept.to_csv()))) == ["cases"]


def test_new_years_day_may_lie_in_the_last_week(write):
    path = write(
        "date,year,week,n\n2020-12-31,2020,53,5\n2021-01-04,2021,1,4\n2022-01-01,2022,52,3"
    )
    assert read(path) == {"n": [5, 4, 3]}


def test_a_calendar_that_disagrees_with_the_dates(write):
    path = write("year,week,report date,n\n2015,52,2016-03-01,5\n2015,53,2016-03-08,4\n")
    with pytest.warns(UserWarning, match="Dated by 'report date'.*'week'.*dates="):
        assert ec.read_cases(path).index[0] == pd.Timestamp("2016-03-01")
    assert ec.read_cases(path, dates="week").index[0] == pd.Timestamp("2015-12-21")
    assert ec.read_cases(path, dates="report date").index[0] == pd.Timestamp("2016-03-01")


def test_dates_may_run_both_down_and_across(write):
    path = write("place,first case,2020-03-01,2020-03-02\nA,2020-02-01,1,2\nB,2020-02-01,4,5\n")
    with pytest.warns(UserWarning, match="2 columns, such as '2020-03-01'. Pass dates='across'"):
        ec.read_cases(path)
    assert read(path, dates="across") == {"A": [1, 2], "B": [4, 5]}
    assert list(ec.read_cases(path, dates="first case").index) == [pd.Timestamp("2020-02-01")]


def test_a_column_that_is_asked_for_wins_over_dates_across(write):
    path = write("day,2020-03-05,2020-03-06\n0,1,2\n1,4,5\n")
    assert read(path, dates="day") == {"2020-03-05": [1, 4], "2020-03-06": [2, 5]}
    with pytest.raises(ValueError, match="Unknown column of dates 'onset'"):
        read(write(ACROSS), dates="onset")


@pytest.mark.parametrize(
    "rows", ["day,cases,deaths\n1,5,1\n2,9,4", "week,cases,deaths\n7,5,1\n8,9,4"]
)
def test_a_period_in_a_title_is_no_row_of_dates(write, rows):
    counts = {"cases": [5, 9], "deaths": [1, 4]}
    assert read(write(f"Period,2020-03-01,2020-03-30\n{rows}")) == counts


def test_a_column_after_the_dates_is_read_on_request(write):
    path = write("place,2020-03-01,2020-03-02,beds\nA,1,2,30\nB,4,5,60\n")
    with pytest.warns(UserWarning, match="series='beds' reads it"):
        assert read(path) == {"A": [1, 2], "B": [4, 5]}
    assert read(path, series="beds") == {"A": [30, 30], "B": [60, 60]}


def test_an_empty_column_before_the_dates_is_no_series(write):
    assert read(write("place,,2020-03-01,2020-03-02\nA,,1,2\nB,,4,5\n")) == {
        "A": [1, 2],
        "B": [4, 5],
    }


def test_dates_across_must_be_there_if_asked_for(write):
    with pytest.raises(ValueError, match="no row of dates was found"):
        read(write(HEADER + ROWS), dates="across")


@pytest.mark.parametrize("code", [-1, -9, -99])
def test_a_sole_negative_value_may_be_a_code(write, code):
    with pytest.warns(UserWarning, match=f"stand for no value: 1 cell, such as '{code}' in 'new'"):
        assert read(write(f"day,new\n1,4\n2,{code}\n3,2\n")) == {"new": [4, code, 2]}
    assert read(write(f"day,new\n1,-3\n2,{code}\n3,2\n")) == {"new": [-3, code, 2]}
    assert read(write(f"day,change\n1,4\n2,{code}\n3,2\n")) == {"change": [4, code, 2]}
    assert read(write("day,new\n1,4\n2,X\n3,2\n"), withheld=code) == {"new": [4, code, 2]}


@pytest.mark.parametrize("day", ["1900-01-01", "1970-01-01", "2002-03-02", "9999-12-31"])
def test_a_date_far_from_all_others(write, day):
    days = ["2020-03-01", day, "2020-03-02", "2020-03-02", "2020-03-05"]
    path = write("id,onset\n" + "".join(f"{n},{x}\n" for n, x in enumerate(days, 1)))
    with pytest.warns(UserWarning, match="years away from all others: 1 row.*line 3"):
        read(path, rows="count")
    assert read(path, rows="count", skip=[3]) == {"cases": [1, 2, 1]}


def test_years_may_lie_between_yearly_counts(write):
    rows = "".join(f"{year}-12-31,3\n" for year in (1976, 1994, 1995, 1996, 1997))
    assert read(write("date,new\n" + rows)) == {"new": [3] * 5}


def test_two_ditto_marks_do_not_swallow_a_row(write):
    rows = 'place,date,cases\nRome,2020-03-01,4\n",2020-03-02,5\n",2020-03-03,6\n'
    with pytest.raises(ValueError, match="line 3: write out what the ditto mark"):
        read(write(rows))


@pytest.mark.parametrize("withheld", [None, np.nan, -1])
def test_one_code_hides_no_other(write, withheld):
    with pytest.warns(UserWarning, match="such as '-99' in 'new'"):
        read(write("day,new\n1,X\n2,-99\n3,-999\n4,2\n"), withheld=withheld)
