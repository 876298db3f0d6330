"""Contacts in time, and groups."""

import pandas as pd
import pytest
from files.networks.arcs import snapshots
from hypothesis import given, settings
from hypothesis import strategies as st

import epicore as ec


@pytest.mark.parametrize(
    ("text", "options", "met"),
    [
        ("t,i,j\n10,a,b\n55,b,c\n", dict(window=20), "ab | | bc"),
        ("t,i,j\n0,a,b\n0.3,b,c\n", dict(window=0.1), "ab | | | bc"),
        ("t,i,j\n0,a,b\n1,a,b\n1,b,c\n2,a,b\n", dict(window=2, min_contacts=2), "ab |"),
        ("a b 1600000000000\nb c 1600003600000\n", dict(window="30min"), "ab | | bc"),
        ("2020-03-13 23:50 a b\n2020-03-14 00:30 b c\n", dict(window="20min"), "ab | | bc"),
        (
            "time,i,j\n2020-03-01T12:00+01:00,a,b\n2020-03-01T12:00Z,b,c\n",
            dict(window="1h"),
            "ab | bc",
        ),
        (
            "date,i,j\n01/03/2020,a,b\n03/03/2020,b,c\n",
            dict(window="1D", dayfirst=True),
            "ab | | bc",
        ),
        ("date,i,j\n20200229,a,b\n20200301,b,c\n", dict(window="1D"), "ab | bc"),
        ("from,to,start,end\na,b,0,3\nb,c,1,2\n", dict(window=1), "ab | ab bc | ab"),
        ("from,to,time,duration\na,b,1,0\nb,c,4,2\n", dict(window=2), "ab | bc | bc"),
        ("from,to,time,duration (min)\na,b,2020-03-01 09:00,90\n", dict(window="1h"), "ab | ab"),
        ("from,to,start_date,end_date\na,b,1 May 2020,3 May 2020\n", dict(window="1D"), "ab | ab"),
        ("i,j,time,duration\na,b,2020-03-01 09:00,01:30:00\n", dict(window="1h"), "ab | ab"),
        ("a b c\nb c d\n", dict(groups=True), "abc bcd"),
        ("a b 5 7\n", dict(window=1, columns="source target time end"), "ab | ab"),
        ("a b c\nc d\ne\n", dict(groups=True), "cd abc"),
        ("first,second,third\n1,2,3\n3,4,\n", dict(groups=True), "34 123"),
        ("Household,Age,Person\nx,9,a\ny,8,d\nx,7,b\nx,6,c\ny,5,a\n", dict(groups=True), "ad abc"),
        ("1 1\n2 1\n3 2\n", dict(groups=True, columns="member group"), "12"),
        ("1 2\n2 3\n", dict(groups=True, columns="member member"), "12 23"),
    ],
)
def test_meetings(write, text, options, met):
    assert snapshots(ec.read_layer(write(text), **options)) == met


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n", dict(window=1), "needs a column of times"),
        ("t,i,j\n0,a,b\n", dict(window="1h"), "no known unit"),
        ("t,i,j\n0,a,b\n", dict(window=0), "positive"),
        ("t,i,j\n0,a,b\n,b,c\n", dict(window=1), "line 3"),
        ("t,i,j\n0,a,b\n1e15,b,c\n", dict(window=1), "too short"),
        ("i,j,start,end\na,b,0,1e15\n", dict(window=1), "too short"),
        ("i,j,start,end\na,b,3,2\n", dict(window=1), "line 2.*no end after"),
        ("i,j,start,end\na,b,3,4\nb,c,3,\n", dict(window=1), "line 3"),
        ("day,time,i,j\n1,0,a,b\n", dict(window=1), "several columns.*columns="),
        ("date,i,j\n01/03/2020,a,b\n", dict(window="1D"), "dayfirst="),
        ("date,i,j,duration\n2020-03-01,a,b,5\n", dict(window="1D"), r"duration \(min\)"),
        ("1 1\n2 2\n3 2\n", dict(groups=True), "twice"),
        ("0 1 1\n1 0 1\n", dict(groups=True), "cannot hold a member twice"),
        ("1 7\n2 7\n3 8\n", dict(groups=True), "columns='member group'"),
        ("pupil,age,room\nal,9,x\nbo,8,x\n", dict(groups=True), "columns='member group -'"),
        ("al f x\nbo f x\n", dict(groups=True), "columns='member group -'"),
        ("person,household\n,h1\n,h1\n", dict(groups=True), "both a member and a group"),
        ("Our homes\nal,bo,cy\ncy,di\n", dict(groups=True), "skip=1"),
        ("i,j,time,length\n1,2,0,3\n", dict(window=1), "'length' may say how long"),
        ("1 2 3\n", dict(groups=True, window=1), "no options about edges"),
    ],
)
def test_what_is_refused(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        ec.read_layer(write(text), **options)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 12)), min_size=1), st.integers(1, 7))
def test_a_contact_is_in_each_window_that_holds_one_of_its_moments(spells, window):
    rows = [(-1, n, start, start + length) for n, (start, length) in enumerate(spells)]
    layer = ec.read_layer(
        pd.DataFrame(rows, columns=["i", "j", "start", "end"]), window=window, missing=[]
    )
    zero = min(spells)[0]
    truth = {
        ((moment - zero) // window, (a, b))
        for a, b, start, end in rows
        for moment in range(start, max(end, start + 1))
    }
    assert {(t, pair) for t in range(layer.period) for pair in layer.groups(t)} == truth
    assert layer.period == max(truth)[0] + 1
