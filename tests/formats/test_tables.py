import csv
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError
from made_files import columns, heard, put, quietly, read

PICKS = {"sx": [0, 1250.5], "time": [0.0125, 0.02]}


@pytest.mark.parametrize(
    "text",
    [
        "sx,time\n0,0.0125\n1250.5,0.02",
        "SX; Time\r\n0; 0,0125\r\n1250,5; 0,02\r\n",
        "sx\ttime\r0\t0,0125\r1.250,5\t2e-2\r",
        "sx\t\ttime\n0\t0.0125\n1250.5\t\t\t0.02\n",
        "  sx      time\n   0  1.25D-02\n1250.5   .02\n",
        "sx time\n0 0,0125\n1250,5 0,02\n",
        "sx|time\n0|0.0125\n1250.5|0.02\n",
        '"sx","time"\n"0","0,0125"\n"1250,5","0,02"\n',
        'sx,time\n0,0.0125\n"1,250.5",0.02\n',
        "sep=;\nsx;time\n0;0.0125\n1 250.5;0.02\n",
        "Line 5 picks,,\nDate:,2024,\n,,\nsx,time,\n0,0.0125,\n,,\n1250.5,0.02,\n\n",
        "First breaks of line 5\n\nsx time\n# checked twice\n0 0.0125\n1250.5 0.02\n",
        "# from a script\n# sx time\n0 0.0125\n1250.5 0.02\n",
        "sx time\n0 0.0125 # clear\n1250.5 0.02\n",
        "sx,time\n0,0.0125\nsx,time\n1250.5,0.02\n",
        "sx (m),Time (ms)\n0,12.5\n1250.5,20\n",
        "sx [m]  time [µs]\n0 12500\n1250.5 20000\n",
        "sx/m,time in ms\n0,12.5\n1250.5,20\n",
        "sx,time\n(m),(ms)\n0,12.5\n1250.5,20\n",
        "sx,time\n-,ms\n0,12.5\n1250.5,20\n",
        "sx   time\n---  ----\n0 0.0125\n1250.5 0.02\n",
        "Picks\n2\nsx\ntime\n0 0.0125\n1250.5 0.02\n",
    ],
)
@pytest.mark.parametrize("name", ["picks.csv", "picks.dat"])
def test_a_table_as_people_save_it(text, name):
    assert columns(read(put(name, text))) == PICKS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(encoding):
    assert columns(read(put("a.txt", "x\tsite\n1\t시추공 é\n".encode(encoding)))) == {"x": [1], "site": ["시추공 é"]}


def test_a_code_page_is_a_guess_that_is_told():
    path = put("a.csv", "x,site\n1,시추공\n".encode("cp949"))
    assert "give `encoding`" in heard(flowcore.read, path)[1]
    assert columns(read(path, encoding="cp949"))["site"] == ["시추공"]


@pytest.mark.parametrize("text", ["0,0.0125\n1250.5,0.02\n", "Picks of line 5\n0 0,0125\n1250,5 0,02\n"])
def test_a_table_with_no_names_asks_for_them(text):
    with pytest.raises(FlowError, match=r"no row names the 2 columns.*`columns`"):
        flowcore.read(path := put("picks.txt", text))
    assert columns(read(path, columns=["sx", "time"])) == PICKS
    assert list(read(path, columns=["_", "time"]).headers) == ["time"]
    with pytest.raises(FlowError, match="`columns` names 4"):
        flowcore.read(path, columns=["sx", "gx", "gz", "time"])


@pytest.mark.parametrize(
    ("text", "message", "fix", "expected"),
    [
        ("n;x\n1;1,250\n", r"line 2: '1,250' in the column 'x' may be.*`decimal", {"decimal": ","}, [1.25]),
        ("n;x\n1;1,250\n", "fraction or thousands", {"decimal": "."}, [1250]),
        ("t;x\n0,5;1.250\n", "line 2: '1.250'", {"decimal": ","}, [1250]),
        ("n,x\n1,5\n2,6O\n3,7\n", "line 3: '6O' in the column 'x' is not", {"text_columns": ["x"]}, ["5", "6O", "7"]),
        ("x,X\n1,2\n", "two columns are named 'x'", {"columns": ["_", "x"]}, [2]),
        ("Profile\n1 412.5\n2 411.5\n", "no row names the 2 columns", {"columns": ["n", "x"]}, [412.5, 411.5]),
        ("2\n1 5\n2 6\n", "line 1 has 1 cells", {"skip": 1, "columns": ["n", "x"]}, [5, 6]),
    ],
)
def test_what_is_ambiguous_is_refused_until_a_parameter_settles_it(text, message, fix, expected):
    with pytest.raises(FlowError, match=message):
        flowcore.read(path := put("a.csv", text))
    assert columns(read(path, **fix))["x"] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sx,time\n0,late\n1,0.2\n2,0.3\n", "line 2: 'late'"),
        ("sx,time\n0,1_0\n", "line 2: '1_0'"),
        ("sx,time\n0,0.1\n1,0,2\n2,0.3\n", "line 3 has 3 cells"),
        ("sx,time\n0,0,1\n1,0,2\n", "line 2 has 3 cells"),
        ("sx,time\n0,0.1\n1,0.2\n2", "line 4 has 1 cells"),
        ("sx;time\n0;0.1\n1;0,2\n2;0.3\n", "line 3: '0,2'"),
        ("sx,time\n0,0.1\n1,0.2\nmean,0.15\n", "line 4: 'mean'"),
        ('sx,note\n0,"open\n1,b\n2,c', "line 2.*quote"),
        ("sx,time\n1,2\n\nsx,gx,time\n1,2,3\n", "line 4 has 3 cells"),
        ("A x 3\nB 5 6\nC 8 9\n", "line 1: 'x'.*`skip`"),
        ("# nothing\n\n", "no table"),
        ("PK\3\4\0\0\0\0", "save it from the spreadsheet"),
    ],
)
def test_a_fault_is_refused_with_its_line(text, message):
    with pytest.raises(FlowError, match=message):
        flowcore.read(put("a.csv", text))


def test_gaps_are_nan_and_are_told():
    table, said = heard(flowcore.read, put("a.csv", "sx,time\n0,\n1,N/A\n2,0.3\n"))
    assert np.isnan(table.headers["time"]).tolist() == [True, True, False]
    assert "first on line 2" in said


def test_units():
    table = read(put("a.csv", "X (ft),Time (samples),sstat (ms),Error (%)\n10,25,4,3\n"))
    assert columns(table) == {"x": [10], "time_samples": [25], "sstat": [4], "error_percent": [3]}
    assert table.attrs["unit"] == "ft"
    table, said = heard(flowcore.read, put("a.csv", "x (km),z (ft),velocity (km/s)\n1.5,100,2\n"))
    assert (columns(table), table.attrs["unit"]) == ({"x": [1500], "z": [30.48], "velocity": [2000]}, "m")
    assert "from km into m" in said
    assert columns(read(put("a.csv", "t (ms)\n250\n"), columns=["time"])) == {"time": [0.25]}
    with pytest.raises(FlowError, match="did you mean 'time'"):
        flowcore.read(put("a.csv", "time\n250\n"), units={"tim": "ms"})


def test_text_cannot_become_a_formula():
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1", "'=1", "007", "plain"]
    flowcore.write("a.csv", Ensemble(headers={"note": texts, "=name": -1.5}))
    with Path("a.csv").open(newline="") as file:
        names, *rows = csv.reader(file)
    assert names == ["note", "'=name"]
    assert rows == [["'" * (text != "plain") + text, "-1.5"] for text in texts]
    assert columns(read("a.csv"))["note"] == texts


def test_a_shot_at_zero_keeps_its_column():
    flowcore.write("a.su", Ensemble(np.ones((1, 5)), {"gx": 10.0}, dt=0.001))
    assert "not the samples" in heard(flowcore.write, "a.csv", read("a.su"))[1]
    assert columns(read("a.csv"), "sx", "gx") == {"sx": [0], "gx": [10]}


@pytest.mark.parametrize("sensors", ["#x y\n0 10\n5 8.5", "# x y z\n0 10 0\n5 8.5 0", "# x y z\n0 0 10\n5 0 8.5"])
def test_sgt_elevations_become_depths(sensors):
    text = f"2 # shot/geophone points\n{sensors}\n2 # measurements\n# g s err t valid\n2 1 .001 .01 1\n1 2 0 9 0\n0\n"
    picks, said = heard(flowcore.read, put("picks.dat", text))
    assert columns(picks) == {"sx": [0], "sz": [-10], "gx": [5], "gz": [-8.5], "time": [0.01], "error": [0.001]}
    assert "1 picks are marked as not valid" in said


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_sgt_is_recognised_with_any_line_end(end):
    lines = ["2", "# x y", "0 1", "5 1", "1", "# s g t", "1 2 0.01", ""]
    assert columns(read(put("a.dat", end.join(lines).encode())))["time"] == [0.01]


def test_sgt_is_written_as_pygimli_lays_it_out():
    picks = Ensemble(headers={"sx": 0.0, "sz": 60.0, "gx": 19.5, "gz": [61.0, 60.0], "time": [0.0041, 0.0039]})
    quietly(flowcore.write, "a.sgt", picks)
    lines = ["3", "# x y", "0.0 -60.0", "19.5 -61.0", "19.5 -60.0", "2", "# s g t", "1 2 0.0041", "1 3 0.0039"]
    assert Path("a.sgt").read_text().replace("\t", " ").splitlines() == lines
    assert columns(read("a.sgt")) == columns(picks)
    said = heard(flowcore.write, "a.sgt", picks.with_headers(time=[np.nan, 1], fldr=3))[1]
    assert "1 rows have no time" in said
    assert "no place for fldr" in said


@pytest.mark.parametrize(("count", "message"), [(1, "line 8 follows the 1 picks"), (99_999_999_999, "only 2 lines")])
def test_sgt_with_a_wrong_count(count, message):
    with pytest.raises(FlowError, match=message):
        flowcore.read(put("a.sgt", f"2\n#x y\n0 0\n1 0\n{count}\n#s g t\n1 2 0.1\n2 1 0.2\n"))


@pytest.mark.parametrize(
    "text", ["0 600\n800 680\n", "100 600\n800 680\n", "0.000 412.125\n5.000 411.875\n", "1 000.500\n800 680.000\n"]
)
def test_two_columns_one_blank_apart_are_not_thousands(text):
    from flowcore._formats.opening import read_whole

    table = read_whole(put("profile.txt", text))
    assert np.column_stack([*table.headers.values()]).tolist() == np.loadtxt("profile.txt").tolist()
