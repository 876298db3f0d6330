import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
DAYS = ["2014-11-05", "2014-11-19"]


def plain(cases):
    assert isinstance(cases.index, pd.DatetimeIndex)
    return list(cases.index.strftime("%Y-%m-%d")), cases.to_dict("list")


FILES = {
    "wide": "date,cases,deaths\n2014-11-19,1200,30\n2014-11-05,70,2\n",
    "long": "series,date,value\ndeaths,2014-11-19,30\ncases,2014-11-19,1200\n"
    "cases,2014-11-05,70\ndeaths,2014-11-05,2\n",
    "long, one country": "Country,ISO,Indicator,Date,value\nMali,ML,cases,2014-11-05,70\n"
    "Mali,ML,deaths,2014-11-05,2\nMALI,ML,Cases,2014-11-19,1200\nMali,ML,deaths,2014-11-19,30\n",
    "unfamiliar long": "quand,quoi,combien\n2014-11-05,cases,70\n2014-11-05,deaths,2\n"
    "2014-11-19,cases,1200\n2014-11-19,deaths,30\n",
    "dates across": "Title\n,11/5/14,11/19/14,Total\ncases,70,1200,1270\n"
    "deaths,2,30,32\nTotal,72,1230,\n",
    "title and notes": "Ebola, Mali\nUpdated,2015-01-01\nPeriod,2014-11-05,2014-11-19\n\n"
    "Date,cases,deaths\n,(n),(n)\n2014-11-05,70,2\n,,\n2014-11-19,1200,30\n"
    "Total,1270,32\nSource: WHO\n",
    "dated title": "Report date,2015-01-01\nDate,cases,deaths\n2014-11-05,70,2\n"
    "2014-11-19,1200,30\n",
    "thousands": 'date,cases,deaths\n2014-11-05,70,2\n2014-11-19,"1,200",30\n',
    "continental": "Datum;cases;deaths\n05.11.2014;70;2,0\n19.11.2014;1.200;30,0\n",
    "points for thousands": "Datum;cases;deaths\n05.11.2014;70;2\n19.11.2014;1.200;30\n",
    "spaces for thousands": "date\tcases\tdeaths\n5 nov. 2014\t70\t2\n"
    "19 nov. 2014\t1\u202f200\t30\n",
    "spaces": "date  cases deaths\n2014-11-05    70  2\n2014-11-19  1200 30\n",
    "side columns": ",week,weekday,cases,date,deaths,notes,CFR\n0,45,Wed,70,2014-11-05,2,,3%\n"
    "1,47,Wed,1200,2014-11-19,30,revised,2%\n",
    "remarks": "date,cases,deaths,,\n2014-11-05,70,2,,late\n2014-11-19,1200,30,,\n",
    "exponents": "date,cases,deaths\n2014-11-05,7.000E+01,2\n2014-11-19,1.200E+03,3.000e1\n",
    "a date beside its week": "year,week,ending,cases,deaths\n2014,45,2014-11-05,70,2\n"
    "2014,47,2014-11-19,1200,30\n",
    "compact dates beside their month": "year,month,when,cases,deaths\n2014,11,20141105,70,2\n"
    "2014,11,20141119,1200,30\n",
    "flags": "date,cases,deaths,flag,grade\n2014-11-05,70,2,,C\n2014-11-19,1200,30,*,C\n",
    "a total under the dates": "cases,week ending,deaths\n70,2014-11-05,2\n"
    "1200,2014-11-19,30\nI alt,32\n",
    **{
        f"a title that names the {period}": f"{period},11\nwhen,cases,deaths\n2014-11-05,70,2\n"
        "2014-11-19,1200,30\n"
        for period in ("Week", "Month")
    },
    "row numbers": "#,date,cases,deaths\n1,2014-11-05,70,2\n2,2014-11-19,1200,30\n",
    "R": '"date" "cases" "deaths"\n"1" 2014-11-05 70 2\n"2" 2014-11-19 1200 30\n',
    "R, with dates for names": '"cases" "deaths"\n"2014-11-05" 70 2\n"2014-11-19" 1200 30\n',
    "pandas' index": ",cases,deaths\n2014-11-05,70.0,2\n2014-11-19,1200.0,30\n",
    "commented header": "# date,cases,deaths\n2014-11-05,70,2\n2014-11-19,1200,30\n",
    "HXL tags": "date,cases,deaths\n#date,#affected,#killed\n2014-11-05,70,2\n2014-11-19,1200,30\n",
    "year, month, day": "year,month,day,cases,deaths\n2014,11,5,70,2\n2014,Nov,19,1200,30\n",
    "a row for each count": "date,cases,deaths\n2014-11-05,70,\n2014-11-05,,2\n"
    "2014-11-19,1200,30\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_ordinary_files_need_no_options(write, kind):
    assert plain(ec.read_cases(write(FILES[kind]))) == (
        DAYS,
        {"cases": [70, 1200], "deaths": [2, 30]},
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "2014/11/{}",
        "201411{:02}",
        "{}/11/2014",
        "11/{}/14",
        "{:02}-11-2014",
        "{}. 11. 2014",
        "{:02}-Nov-14",
        "{:02}NOV2014",
        "November {}th, 2014",
        "Wednesday, {} November 2014",
        "Wed Nov {:02} 00:00:00 UTC 2014",
        "{} de noviembre de 2014",
        "2014年11月{}日",
        "2014-11-{:02}T23:30:00.000-05:00",
        "2014-11-{:02} 00:00:00+00:00",
        "11/{}/2014 12:00:00 AM",
    ],
)
def test_spellings_of_a_date(write, spelling):
    content = f'when,cases\n"{spelling.format(5)}",1\n"{spelling.format(19)}",2\n'
    assert plain(ec.read_cases(write(content)))[0] == DAYS


@pytest.mark.parametrize(
    ("header", "word", "date"),
    [
        ("date", "41948", "2014-11-05"),
        ("date", "1415145600", "2014-11-05"),
        ("week", "2014-W45", "2014-11-03"),
        ("iso_year_week", "2014-02", "2014-01-06"),
        ("MMWR week", "201402", "2014-01-05"),
        ("week", "2014-53", "2014-12-28"),  # only the CDC's 2014 has a week 53
        ("week", "53/2015", "2015-12-28"),  # and only ISO's 2015
        ("month", "2014-02", "2014-02-01"),
        ("year_month", "201402", "2014-02-01"),
        ("month", "März 2014", "2014-03-01"),
    ],
)
def test_other_kinds_of_date(write, header, word, date):
    assert plain(ec.read_cases(write(f"{header},cases\n{word},41000\n"))) == (
        [date],
        {"cases": [41000]},
    )


def test_day_and_month_are_never_guessed(write):
    path = write("date,cases\n01/02/2020,1\n03/02/2020,2\n")
    with pytest.raises(ValueError, match=r"line 2: day and month cannot be told apart.*dayfirst="):
        ec.read_cases(path)
    assert plain(ec.read_cases(path, dayfirst=True))[0] == ["2020-02-01", "2020-02-03"]
    assert plain(ec.read_cases(path, dayfirst=False))[0] == ["2020-01-02", "2020-03-02"]


def test_a_decimal_mark_is_never_guessed(write):
    path = write("date,cases\n2014-11-05,1.200\n2014-11-19,1.300\n")
    with pytest.raises(ValueError, match=r"line 2: '1.200' is ambiguous.*decimal="):
        ec.read_cases(path)
    assert list(ec.read_cases(path, decimal=",")["cases"]) == [1200, 1300]
    assert list(ec.read_cases(path, decimal=".")["cases"]) == [1.2, 1.3]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2014-11-05,1\n2014-11-06,2\n2014-11-05,3", "conflicting duplicates.*line 2.*line 4"),
        ("13/01/2020,1\n01/14/2020,2", "line 3.*contradicts.*line 2"),
        ("20-03-01,1\n20-03-02,2\n20-03-13,2", "year may come first"),
        ("2014-11-05,1\n2014-02-30,2\n2014-11-07,2", "line 3.*not a date"),
        ("2014-13-45,1\n2014-11-06,2\n2014-11-07,2", "line 2.*not a date"),
        ("2014-11-05,1\n2014-11-06,2\n2014-11,2", "line 4"),
        ("2014-11-05,1\n,2\n2014-11-07,2", "line 3.*not a date"),
        ("2014-11-05,1\n2014-11-06,about 2\n2014-11-07,3", "line 3.*no number"),
        ("2014-11-05,900\n2014-11-06,1,200", "line 3"),
        ("2014-11-05,1,100\n2014-11-06,1,200", "line 2"),
        ("5 Nov,1\n6 Nov,2", "need a year"),
        ("", "nothing under 'date,cases'"),
        ("2014-11-05,\n2014-11-06,NA", "empty"),
        ("2014-11-05,many\n2014-11-06,few", "no column of counts"),
    ],
)
def test_a_doubtful_file_is_refused(write, rows, message):
    with pytest.raises(ValueError, match=message):
        ec.read_cases(write(f"date,cases\n{rows}\n"))


def test_a_side_column_does_not_hide_a_conflict(write):
    rows = "".join(f"2014-11-0{day},{day},Ann\n" for day in range(1, 6))
    with pytest.raises(ValueError, match="conflicting"):
        ec.read_cases(write(f"date,cases,clerk\n{rows}2014-11-05,9,Bob\n"))


def test_a_title_and_no_header(write):
    cases = ec.read_cases(write("Ebola\n2014-11-05,1\n2014-11-19,2\n"))
    assert plain(cases) == (DAYS, {"cases": [1, 2]})


def test_gaps_are_nan(write):
    cases = ec.read_cases(write("date,a,b\n2014-11-05,,n/a\n2014-11-06,1\n2014-11-19,-,2\n"))
    np.testing.assert_array_equal(cases, [[np.nan, np.nan], [1, np.nan], [np.nan, 2]])


def test_falls_are_reported_and_kept(write):
    rows = "2014-11-01,10,9\n2014-11-02,20,2\n2014-11-03,18,8\n2014-11-04,30,1\n"
    with pytest.warns(UserWarning, match=r"fall.*'cases' on 1 \(first 2014-11-03\)"):
        cases = ec.read_cases(write(f"date,cases,new cases\n{rows}"))
    assert list(cases["cases"]) == [10, 20, 18, 30]
    assert cases.attrs["falls"] == {"cases": ["2014-11-03"]}


def test_choosing_a_country_and_series(write):
    path = write(
        "indicator,country,date,value\ncases,Guinea,2014-11-05,1\ndeaths,Guinea,2014-11-05,2\n"
        "cases,Guinea 2,2014-11-19,3\n"
    )
    assert list(ec.read_cases(path)) == ["Guinea / cases", "Guinea / deaths", "Guinea 2 / cases"]
    chosen = ec.read_cases(path, country="guinea", series={"D": "deaths", "I": "cases"})
    assert plain(chosen) == (DAYS[:1], {"D": [2], "I": [1]})
    assert plain(ec.read_cases(path, country="Guinea 2")) == (DAYS[1:], {"cases": [3]})
    with pytest.raises(ValueError, match="Did you mean 'Guinea'"):
        ec.read_cases(path, country="Guinae")
    with pytest.raises(ValueError, match="Did you mean 'deaths'"):
        ec.read_cases(path, country="Guinea", series="death")
    wide = write("Date,Cases_Guinea,Cases_Mali,Deaths_Mali\n2014-11-05,1,2,3\n")
    assert list(ec.read_cases(wide, country="Mali")) == ["Cases_Mali", "Deaths_Mali"]


def test_a_workbook_with_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    one, two = datetime.datetime(2014, 11, 5), datetime.date(2014, 11, 19)
    for row in (
        ["Counts"],
        ["country", "date", "rate"],
        ["Mali", one, 1.125],
        [None, two, 2.125],
        ["Chad", one, 3.125],
        [None, "19 Nov 2014", None],
    ):
        book.active.append(row)
    book.save(tmp_path / "counts.xlsx")
    cases = ec.read_cases(tmp_path / "counts.xlsx")
    assert (plain(cases)[0], list(cases)) == (DAYS, ["Chad", "Mali"])
    np.testing.assert_array_equal(cases, [[3.125, 1.125], [np.nan, 2.125]])


@pytest.mark.parametrize("country", ["Guinea", "Liberia"])
def test_whos_file_against_pandas(real_data, country):
    path = real_data / "ebola_2014_2016_raw.csv"
    names = [f"Cumulative number of {kind} Ebola cases" for kind in ("suspected", "confirmed")]
    with pytest.warns(UserWarning, match="fall"):
        cases = ec.read_cases(path, country=country, series=names)
    rows = pd.read_csv(path, parse_dates=["Date"]).query("Country == @country")
    truth = rows.pivot_table("value", "Date", "Indicator")[names].dropna(how="all")
    assert list(cases.index) == list(truth.index)
    np.testing.assert_array_equal(cases, truth)
    assert list(cases.attrs["falls"]) == names


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,week", "{},{}"),
        ("year,week", "{:.3E},{:.3E}"),
        ("year,week", "{},{}E+00"),
        ("Jahr,KW", "{},KW {}"),
        ("yearweek", "{}{:02}"),
        ("week", "{}-{:02}"),
    ],
)
def test_weeks_of_either_calendar(write, header, row):
    rows = [
        row.format(*week) + f",{n}" for n, week in enumerate([(2020, 52), (2020, 53), (2021, 1)])
    ]
    path = write("\n".join(["Flu", f"{header},cases", *rows]))
    with pytest.warns(UserWarning, match="ISO weeks: 3 weeks.*weeks='mmwr'"):
        iso = ec.read_cases(path)
    assert plain(iso) == (["2020-12-21", "2020-12-28", "2021-01-04"], {"cases": [0, 1, 2]})
    assert ec.read_cases(path, weeks="iso").equals(iso)
    assert plain(ec.read_cases(path, weeks="mmwr"))[0] == ["2020-12-20", "2020-12-27", "2021-01-03"]


def test_every_week_of_thirty_years(write):
    mondays = pd.date_range("2000-01-03", "2030-01-01", freq="7D")
    # A week belongs to the year of its fourth day.
    for starts in (mondays, mondays - pd.Timedelta("1D")):
        middles = starts + pd.Timedelta("3D")
        rows = "".join(f"{day.year},{(day.day_of_year + 6) // 7},1\n" for day in middles)
        path = write(f"year,week,cases\n{rows}")
        assert list(ec.read_cases(path).index) == list(starts)
    with pytest.raises(ValueError, match="contradicts weeks='iso'"):
        ec.read_cases(path, weeks="iso")


@pytest.mark.parametrize(
    "content",
    [
        "day,cases\n0,1\n1,3\n2,8\n",
        "Outbreak\n\ncases,t\n1,0\n3,1\n8,2\n",
        "Day,cases\nDay 0,1\nDay 1,3\nDay 2,8\nTotal,12\n",
        "0,1\n1,3\n2,8\n",
        '"time" "cases"\n"1" 0 1\n"2" 1 3\n"3" 2 8\n',
    ],
)
def test_numbered_days(write, content):
    assert ec.read_cases(write(content)).to_dict() == {"cases": {0: 1, 1: 3, 2: 8}}


@pytest.mark.parametrize("content", ["week,n\n52,1\n1,2\n2,3\n", "month,day,n\n1,31,1\n2,1,2\n"])
def test_numbers_that_start_again_need_a_year(write, content):
    with pytest.raises(ValueError, match="need a year"):
        ec.read_cases(write(content))


@pytest.mark.parametrize(
    "content",
    [
        "date,n,countriesAndTerritories,countryterritoryCode\n{0},1,Ship,\n{0},2,Mali,ML\n",
        "date,country code,location,n\n{0},ML,Mali,2\n{0},,Ship,1\n",
        ",date,n\nShip,{0},1\nMali,{0},2\n",
        "{0},Ship,1\n{0},Mali,2\n",
    ],
)
def test_places_go_by_name(write, content):
    cases = ec.read_cases(write(content.format(DAYS[0])))
    assert plain(cases)[1] == {"Mali": [2], "Ship": [1]}


def test_a_mainland_among_its_provinces(write):
    path = write(
        "province,country,date,cases,deaths\nIsle,Mali,2014-11-05,1,0\n,Mali,2014-11-05,9,2\n"
        ",Chad,2014-11-05,5,1\n"
    )
    assert plain(ec.read_cases(path, country="Mali", series="cases"))[1] == {
        "Isle": [1],
        "Mali": [9],
    }
    assert sorted(ec.read_cases(path, series={"D": "deaths"})) == [
        "Chad / D",
        "Mali / D",
        "Mali / Isle / D",
    ]


def test_rows_of_one_date_are_merged_aloud_or_added(write):
    path = write("date,cases\n" + "2014-11-05,1\n" * 3 + "2014-11-19,1\n")
    with pytest.warns(UserWarning, match="2 cells.*line 3.*rows='add'"):
        assert list(ec.read_cases(path)["cases"]) == [1, 1]
    assert list(ec.read_cases(path, rows="merge")["cases"]) == [1, 1]
    assert list(ec.read_cases(path, rows="add")["cases"]) == [3, 1]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("id,onset,age", "1,{0},30 2,{0},41 3,{1},25"),
        ("onset,sex,age", "{0},f,3 {0},m,4 {1},f,5"),
        ("case number,onset,age", "1,{0},30 2,{0},41 3,{1},25"),
        ("onset", "{0} {0} {1}"),
        ("onset,ward", "{0},1 {0},2 {1},1"),
    ],
)
def test_a_line_list_is_named_and_counted(write, header, rows):
    path = write("\n".join([header, *rows.format(*DAYS).split()]))
    with pytest.raises(ValueError, match=r"line list.*rows='count'"):
        ec.read_cases(path)
    assert plain(ec.read_cases(path, rows="count")) == (DAYS, {"cases": [2, 1]})


def test_places_that_report_on_different_days_are_not_merged_unseen(write):
    path = write(
        "date,town,cases\n" + "".join(f"2020-03-0{n},{'AB'[n % 2]},{n}\n" for n in range(1, 5))
    )
    with pytest.warns(UserWarning, match="'town' is ignored.*country="):
        ec.read_cases(path)
    assert list(ec.read_cases(path, country="A")["cases"]) == [2, 4]


def test_a_line_list_with_two_dates_and_a_gap(write):
    path = write(
        "id,date of onset,date of report,sex\nA,{0},{1},f\nB,{0},{1},m\nC,,{1},f\n".format(*DAYS)
    )
    with pytest.warns(UserWarning, match=r"'date of report'.*dates=.*\n.*1 row.*line 4"):
        assert plain(ec.read_cases(path, rows="count")) == (DAYS[:1], {"cases": [2]})
    assert plain(ec.read_cases(path, rows="count", dates="date of report")) == (
        DAYS[1:],
        {"cases": [3]},
    )


@pytest.mark.parametrize("mark", ["X", "<5", "*", "[c]"])
def test_a_withheld_value(write, mark):
    path = write(f"date,a,b\n2014-11-05,{mark},{mark}\n2014-11-19,7,{mark}\n")
    with pytest.warns(UserWarning, match="3 cells.*line 2.*withheld="):
        np.testing.assert_array_equal(ec.read_cases(path), [[np.nan, np.nan], [7, np.nan]])
    np.testing.assert_array_equal(ec.read_cases(path, withheld=2), [[2, 2], [7, 2]])


@pytest.mark.parametrize(
    "name",
    [
        "Total in hospital",
        "hospitalizedCurrently",
        "icu_patients",
        "active",
        "inpatient",
        "rea",
        "Patienten",
        "on_oxygen",
    ],
)
def test_people_now_in_hospital_may_fall(write, name):
    path = write(f"date,{name}\n2014-11-01,1\n2014-11-02,50\n2014-11-03,48\n")
    assert ec.read_cases(path).attrs["falls"] == {}


def test_weeks_are_chosen_over_another_date(write):
    path = write("loaded,year,week,cases\n2016-01-09,2015.0,52.0,1\n2016-01-09,2015.0,53.0,2\n")
    assert plain(ec.read_cases(path, dates="week")) == (
        ["2015-12-21", "2015-12-28"],
        {"cases": [1, 2]},
    )
    with pytest.raises(ValueError, match="Did you mean 'week'"):
        ec.read_cases(path, dates="weak")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,a,b\n2014-11-05,5,1 (est)\n2014-11-06,6,2 (est)\n2014-11-07,7,3\n", "'b'.*est"),
        ("Mali,2014-11-05,5\nMali,2014-11-06,6\nChad,2014-11-07,7\nChad,2014-11-08,9\n", "Mali"),
    ],
)
def test_an_ignored_column_that_may_matter(write, content, words):
    with pytest.warns(UserWarning, match=words):
        assert ec.read_cases(write(content)).shape[1] == 1


def test_a_line_list_without_two_cases_on_a_date(write):
    with pytest.warns(UserWarning, match="line list: 2 rows.*rows='count'"):
        ec.read_cases(write("id,onset,age,height\n1,2014-11-05,30,170\n2,2014-11-19,41,180\n"))


@pytest.mark.parametrize("name", ["hospital_census", "on_ward"])
def test_people_on_a_ward_may_fall_in_number(write, name):
    rows = "".join(f"{day},{count}\n" for day, count in enumerate([1, 10, 30, 28]))
    assert ec.read_cases(write(f"day,{name}\n{rows}")).attrs["falls"] == {}


@pytest.mark.parametrize("name", ["age", "district", "countyFIPS", "cod_ine", "time", "YearWeek"])
def test_numbers_that_count_nothing_are_not_read_unseen(write, name):
    path = write(f"date,{name},fever\n{DAYS[0]},34,3\n{DAYS[1]},61,5\n")
    with pytest.warns(UserWarning, match=f"2 cells, such as '34' in '{name}'.*series="):
        ec.read_cases(path)
    assert plain(ec.read_cases(path, series="fever")) == (DAYS, {"fever": [3, 5]})


@pytest.mark.parametrize("name", ["dep", "fips", "IdLandkreis", "region_id", "age", "district"])
def test_numbered_places_and_groups_are_series(write, name):
    path = write("date;{2};covid\n{0};01;4\n{0};02;5\n{1};01;6\n{1};02;7\n".format(*DAYS, name))
    assert plain(ec.read_cases(path)) == (DAYS, {"01": [4, 6], "02": [5, 7]})


def test_a_column_that_parts_a_few_rows_of_every_date(write):
    rows = [("flu", "A", 4), ("flu", "B", 4), ("rsv", "", 1), ("mumps", "", 2), ("polio", "", 0)]
    body = "".join(f"{day},{a},{b},{n}\n" for day in DAYS for a, b, n in rows)
    cases = ec.read_cases(write(f"date,pathogen,strain,n\n{body}"))
    assert cases.iloc[0].to_dict() == {"flu / A": 4, "flu / B": 4, "mumps": 2, "polio": 0, "rsv": 1}


def test_a_sort_key_that_looks_like_a_date_does_not_displace_the_weeks(write):
    path = write("area,MMWR Year,MMWR Week,n,sort\nA,2021,1,5,20210102\nB,2021,1,6,20210103\n")
    assert plain(ec.read_cases(path, series="n")) == (["2021-01-03"], {"A": [5], "B": [6]})


def test_epi_weeks_in_the_spelling_of_iso_are_still_in_doubt(write):
    with pytest.warns(UserWarning, match="weeks='mmwr'"):
        assert plain(ec.read_cases(write("epi_week,n\n2012-W01,3\n")))[0] == ["2012-01-02"]


def test_an_error_comes_with_the_guesses_that_led_to_it(write):
    path = write("date of report,date of onset,n\n{1},{0},1\n{1},{1},2\n".format(*DAYS))
    with pytest.raises(ValueError, match=r"conflicting.*\n.*'date of onset'.*dates="):
        ec.read_cases(path)


def test_numbered_weeks_may_begin_anywhere(write):
    assert ec.read_cases(write("7,1\n8,3\n9,8\n")).to_dict() == {"cases": {7: 1, 8: 3, 9: 8}}


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("Total", [5, 9, 7, 12, 8, 11, 4, 2]),
        ("TOTAL_IN", [5, 9, 30, 28]),
        ("hospitalizations", [5, 9, 30, 28]),
        ("Change in cumulative cases", [5, 9, 30, 28]),
        ("% positive", [5, 9, 30, 28]),
    ],
)
def test_a_count_that_is_no_running_total_may_fall(write, name, counts):
    rows = "".join(f"{day},{count}\n" for day, count in enumerate(counts))
    assert ec.read_cases(write(f"day,{name}\n{rows}")).attrs["falls"] == {}


def test_a_flag_that_comes_and_goes_cuts_no_series(write):
    rows = "{0},p,01,4\n{0},,02,5\n{1},,01,6\n{1},p,02,7\n".format(*DAYS)
    cases = ec.read_cases(write(f"date,flag,district_id,n\n{rows}"))
    assert plain(cases) == (DAYS, {"01": [4, 6], "02": [5, 7]})


def test_a_very_wide_table_of_coded_places(write):
    names = ",".join(f"age {n}" for n in range(150))
    rows = "".join(f"{DAYS[0]},{code},{','.join(code * 150)}\n" for code in "12")
    assert ec.read_cases(write(f"date,dep,{names}\n{rows}")).to_numpy().sum() == 450


def test_a_number_that_never_changes_may_describe_its_place(write):
    rows = "".join(f"{t},{x},{n}00,{t + n}\n" for t in range(5) for n, x in enumerate("ABC", 1))
    with pytest.warns(UserWarning, match="15 cells, such as '100' in 'A / people'"):
        ec.read_cases(write(f"day,region,people,ill\n{rows}"))


@pytest.mark.parametrize(
    ("content", "series"),
    [
        ("date,town,n\n{0},C,1\n{0},X,2\n", {"C": [1], "X": [2]}),
        ("date,group,n\n{0},<5,1\n{0},5+,2\n", {"<5": [1], "5+": [2]}),
        ("date,region_id,region,n\n{0},1,Chad,1\n{0},2,Mali,2\n", {"1": [1], "2": [2]}),
        ("date,place,n\n{0},Mali,1\n{0},,2\n", {"Mali": [1], "no place": [2]}),
        ("Cases,by,year\n,2013,2014\n{0},1,2\n", {"2013": [1], "2014": [2]}),
    ],
)
def test_names_of_series_that_look_like_something_else(write, content, series):
    assert plain(ec.read_cases(write(content.format(*DAYS))))[1] == series


@pytest.mark.parametrize(
    "rows",
    [
        "id,onset,name P1,,Zed P2,{0},Al P3,{0},Bo",
        "id,onset,name P2,{0},Al P3,{0},Bo P4,NA,Cy",
        "id,when,age 1,,30 2,{0},31 3,{0},32",
        "id,when,sex A,,f B,{0},f C,{0},m",
    ],
)
def test_an_undated_case_is_neither_a_note_nor_a_header(write, rows):
    with pytest.warns(UserWarning, match="want of a date: 1 row"):
        cases = ec.read_cases(write("\n".join(rows.format(*DAYS).split())), rows="count")
    assert plain(cases) == (DAYS[:1], {"cases": [2]})


def test_an_undated_count_is_no_header(write):
    with pytest.raises(ValueError, match=r"line 2.*not a date"):
        ec.read_cases(write("when,n\nUnknown,5\n{},1\n{},2\n".format(*DAYS)))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("date,cases\n{0},5\n{1},1\n", {"rows": "count"}, "one case each: 1 row.*rows='add'"),
        ("name,onset,kg\nAl,{0},70\nBo,{1},80\nCy,2014-11-20,60\n", {}, "line list: 3 rows"),
        ("date,n\n18300,1\n18301,2\n", {}, "R counts from 1970.*'18300' for 1950-02-06"),
        ("date,n\n13/12/68,1\n14/01/69,2\n", {}, "this century: 1 date.*2068-12-13"),
        ("season,n\n2009-10,1\n2010-11,2\n", {}, "may be seasons: 2 dates"),
        ("place,{0},{1},deaths\nA,1,2,9\nB,3,4,8\n", {}, "after the dates: 1 column.*'deaths'"),
        ("date,No.,deaths\n{0},5,3\n{1},16,4\n", {}, "'No.' is left out"),
        ("date,a,b\n{0},X,1\n{1},X,2\n", {}, "'a' is ignored"),
        ("date,a,flag\n{0},1,*\n{1},2,*\n", {}, "'flag' is ignored"),
        ("date,a,b\n{0},1,X\n{1},2,X\n", {}, "Withheld.*2 cells.*in 'b'"),
        ("date,n\n{0},-999\n{1},2\n", {}, "no value: 1 cell.*withheld="),
    ],
)
def test_a_doubt_is_said_aloud(write, content, options, words):
    with pytest.warns(UserWarning, match=words):
        ec.read_cases(write(content.format(*DAYS)), **options)


def test_nines_may_be_left_out(write):
    cases = ec.read_cases(write("day,n\n0,-999\n1,2\n"), withheld=np.nan)
    np.testing.assert_array_equal(cases["n"], [np.nan, 2])


def test_a_country_may_be_called_x(write):
    path = write("date,country,n\n{},X,5\n{},X,6\n".format(*DAYS))
    assert list(ec.read_cases(path, country="X")["n"]) == [5, 6]


def test_idaho_is_no_row_number(write):
    path = write("date,CA,ID,NY\n{},5,3,1\n{},6,9,2\n".format(*DAYS))
    assert list(ec.read_cases(path, series="ID")["ID"]) == [3, 9]


@pytest.mark.parametrize(
    ("content", "name"),
    [("period,n\n201951,1\n201952,2\n", "period"), ("ano,SE,n\n2019,51,1\n2019,52,2\n", "SE")],
)
def test_weeks_under_any_name(write, content, name):
    cases = ec.read_cases(write(content), dates=name, weeks="mmwr")
    assert plain(cases) == (["2019-12-15", "2019-12-22"], {"n": [1, 2]})


def test_a_year_with_its_week_or_month_is_no_day_number(write):
    with pytest.raises(ValueError, match=r"'201912' is ambiguous.*weeks=.*'month'"):
        ec.read_cases(write("period,n\n201912,1\n202001,2\n"))


@pytest.mark.parametrize(
    "name", ["episode_week", "isolation week", "ComparisonWeek", "prison_week"]
)
def test_iso_within_a_word_names_no_calendar(write, name):
    with pytest.warns(UserWarning, match="Read as ISO weeks"):
        ec.read_cases(write(f"{name},n\n2019-05,1\n2019-06,2\n"))
