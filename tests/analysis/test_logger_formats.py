"""LabVIEW, BenchLink, TDMS and Excel files, written here in the forms that those programs use."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

from thermorig.analysis import InputError
from thermorig.analysis.tables import xlsx
from thermorig.analysis.tables.options import ReadOptions
from thermorig.analysis.tables.reader import read_log

NAN = pytest.approx(np.nan, nan_ok=True)
NAMES = "X_Value|Wand|Luft|Comment\n"


def rows(path, **options):
    table = read_log(path, ReadOptions(**options)).channels()
    return [list(table), *table.to_numpy().tolist()]


def segment(clock="10:00:00", steps="0.5|0.5", x0="0|0"):
    return (
        f"|\nChannels|2||\nSamples|100|1|\nDate|2024/05/01|2024/05/01|\nTime|{clock}|{clock}|\n"
        f"Y_Unit_Label|°C|Deg C|\nX0|{x0}|\nDelta_X|{steps}|\n***End_of_Header***|||\n"
    )


def write_lvm(tmp_path, body, decimal=".", separator="\t"):
    kind = "Tab" if separator == "\t" else "Comma"
    text = (
        f"LabVIEW Measurement|\nWriter_Version|2\nSeparator|{kind}\nDecimal_Separator|.\n"
        f"Operator|Zoë\n***End_of_Header***|\n{body}"
    )
    path = tmp_path / "a.lvm"
    path.write_bytes(text.replace(".", decimal).replace("|", separator).encode("cp1252"))
    return path


@pytest.mark.parametrize("form", [{}, {"decimal": ","}, {"separator": ","}])
@pytest.mark.parametrize(
    "body",
    [
        segment() + NAMES + '0.0|20.125|21.5|"door\n0.5|20.25|21.75\n',
        segment() + NAMES + "|20.125|21.5\n|20.25|21.75",
        segment() + "X_Value|Wand|X_Value|Luft|Comment\n0.0|20.125|0.0|21.5\n0.5|20.25|0.5|21.75\n",
        segment() + NAMES + "|20.125|21.5\n" + segment(x0="0.5|0.5") + NAMES + "|20.25|21.75\n",
        segment() + NAMES + "0|20.125|21.5\n" + segment("10:00:00.5") + NAMES + "0|20.25|21.75\n",
    ],
    ids=["one X", "no X", "an X each", "segments", "segments that restart"],
)
def test_lvm(tmp_path, body, form):
    assert rows(write_lvm(tmp_path, body, **form)) == [
        ["time_s", "Wand", "Luft"],
        [0, 20.125, 21.5],
        [0.5, 20.25, 21.75],
    ]


@pytest.mark.parametrize(
    "data",
    [
        NAMES + "0|1|5\n0.5|2|\n1|3|6\n",
        NAMES + "|1|5\n|2|\n|3|6\n",
        NAMES + "|1|5\n|2|6\n|3|\n",
        "X_Value|Wand|X_Value|Luft|Comment\n0|1|0|5\n0.5|2|1|6\n1|3||\n",
    ],
    ids=["blank between", "blank between, no X", "packed", "its own X"],
)
def test_lvm_with_a_slow_channel(tmp_path, data):
    path = write_lvm(tmp_path, segment(steps="0.5|1") + data)
    assert rows(path)[1:] == [[0, 1, 5], [0.5, 2, NAN], [1, 3, 6]]


@pytest.mark.parametrize("head", ["", "X_Value\tA\tB\tComment\n"], ids=["bare", "names only"])
def test_lvm_without_its_header_needs_the_interval(tmp_path, head):
    path = tmp_path / "a.lvm"
    path.write_text(f"{head}\t20,5\t21,5\n\t20,75\t2300,8\n")
    with pytest.raises(InputError, match="--interval"):
        rows(path)
    assert rows(path, interval_s=1)[1:] == [[0, 20.5, 21.5], [1, 20.75, NAN]]


BENCHLINK = """Name:|Data 3/4/2025 23:59:58 1
Acquisition Date:|4/03/2025 23:59:58
Total Channels:|2
Channel|Name|Function|Range|Resolution|Scale|Gain|Offset|Label|Test|Low|High|HWAlarm
201|brine|Temp (Type T)|None|C|False|1|0|C|Off|0|1|Alarm 1
202||Temp (Type T)|None|C|False|1|0|C|Off|0|1|Alarm 1
Scan  Control:|Start Action:|Immediately|Stop Action:|User Terminated
Scan|Time|201 <brine> (C)|Alarm 201|202 (C)|Alarm 202
1|{} 23:59:58:500|-1.250|0|+9.9E+37|0
2|{} 00:00:01:050|-1.500|0|4.000|0
"""


@pytest.mark.parametrize("dates", [("4/03/2025", "5/03/2025"), ("3/4/2025", "3/5/2025")])
@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_benchlink(tmp_path, dates, separator):
    text = BENCHLINK.format(*dates)
    if separator == ";":  # saved again from a spreadsheet
        lines = text.replace(".", ",").splitlines()
        text = "\n".join(line + "|" * (12 - line.count("|")) for line in lines)
    path = tmp_path / "scan.csv"
    path.write_text(text.replace("|", separator), encoding="utf-16")
    assert rows(path) == [
        ["time_s", "201 <brine> (C)", "202 (C)"],
        [0, -1.25, NAN],
        [2.55, -1.5, 4],
    ]
    assert read_log(path).readings("brine").tolist() == read_log(path).readings("201").tolist()


def write_tdms(tmp_path, *channels):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject(g, n, np.array(v), p) for g, n, v, p in channels])
    return tmp_path / "a.tdms"


def test_tdms_waveforms_at_two_rates(tmp_path):
    path = write_tdms(
        tmp_path,
        ("log", "A", np.float32([21.4, 21.5, 21.6]), {"wf_increment": 0.5}),
        ("log", "B", [300.15, 301.15], {"wf_increment": 1.0, "unit_string": "K"}),
    )
    assert rows(path) == [["time_s", "A", "B"], [0, 21.4, 27], [0.5, 21.5, NAN], [1, 21.6, 28]]


def test_tdms_groups_settings_and_time_channels(tmp_path):
    moments = np.datetime64("2024-01-01T00:00:00", "us") + np.array([0, 3], "timedelta64[s]")
    path = write_tdms(
        tmp_path,
        ("Settings", "TimeStep", [2.0], {}),
        ("plain", "A", [1.0, 2.0], {}),
        ("stamped", "Time", moments, {}),
        ("stamped", "A", [1.0, 2.0], {}),
    )
    with pytest.raises(InputError, match=r"plain, stamped.*--sheet"):
        rows(path)
    assert (rows(path, sheet="plain")[2], rows(path, sheet="stamped")[2]) == ([2, 2], [3, 2])


def write_xlsx(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Only a note"])
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


@pytest.mark.parametrize("start", [datetime(2024, 2, 9, 23, 59, 59), timedelta(hours=25)])
def test_xlsx(tmp_path, start):
    later = start + timedelta(seconds=1.5)
    log = [["Night 3"], [], ["Time", "A", "B"], [start, 999, "1,5"], [later, 1.234, "=1+1"]]
    path = write_xlsx(tmp_path, log=log)
    assert rows(path) == [["time_s", "A", "B"], [0, 999, 1.5], [1.5, 1.234, NAN]]


def test_xlsx_with_two_sheets_of_data(tmp_path):
    path = write_xlsx(tmp_path, a=[["t (s)", "A"], [0, 1]], b=[["t (s)", "A"], [0, 2]])
    with pytest.raises(InputError, match="--sheet"):
        rows(path)
    assert rows(path, sheet="b")[1] == [0, 2]


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    path = write_xlsx(tmp_path, a=[["t (s)", "A"], [0, 1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2_000_000))
    monkeypatch.setattr(xlsx, "MOST_WORKBOOK_BYTES", 1_000_000)
    with pytest.raises(InputError, match="over the limit"):
        rows(path)


@pytest.mark.parametrize(
    ("text", "name", "expected_degC"),
    [
        ("Date,Time,T1\n" + "2024-03-05 00:00:00,10:00:0{0},2{0}\n", "T1", 21),
        ("Date,Time,T1\n" + "2024-03-05T00:00:00.000,10:00:0{0}.000,2{0}\n", "T1", 21),
        ("time_s,Type K\n" + "{0},30{0}\n", "Type K", 301),
        (
            '"TOA5","CR1000"\n"TIMESTAMP","RECORD","T(1)"\n"TS","RN","Deg F"\n"","","Avg"\n'
            '"2024-03-05 10:00:0{0}",{0},5{0}\n',
            "T(1)",
            10.5556,
        ),
        (
            '"Plot Title: 1"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1)"\n'
            "{0},03/25/24 11:00:0{0} PM,5{0}\n",
            "Temp (degC)",
            10.5556,
        ),
    ],
)
def test_headers_of_other_loggers(tmp_path, text, name, expected_degC):
    *head, row = text.splitlines(keepends=True)
    path = tmp_path / "log.csv"
    path.write_text("".join([*head, *map(row.format, range(5))]), encoding="utf-8")
    table = read_log(path).channels()
    assert [*table] == ["time_s", name] and [*table.time_s] == [0, 1, 2, 3, 4]
    assert table[name][1] == pytest.approx(expected_degC, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Time (s),A,Time (s),B\n0,20,0,30\n1,21,10,31\n2,22,20,32\n", "different times"),
        ("time_s,A,B\n0,20,30\n1,20,30\n2,20,30\n3,20,30\ntime_s,B,A\n4,30,20\n", "second header"),
        ("time_s,A\n5,20\n5,21\n5,22\n", "same time"),
    ],
)
def test_what_would_put_readings_in_the_wrong_place_is_refused(tmp_path, text, cause):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_log(tmp_path / "log.csv")
