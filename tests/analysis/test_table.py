import math

import pytest

from thermorig.analysis import InputError
from thermorig.analysis.files.table import read_table

COLUMNS = ["gap_mm", "T5"]
FORMS = {
    "plain": b"gap_mm,T5\n2.86,30.5\n",
    "byte-order mark": "gap_mm,T5\r\n2.86,30.5\r\n".encode("utf-8-sig"),
    "UTF-16 with tabs": "gap_mm\tT5\r\n2.86\t30.5".encode("utf-16"),
    "UTF-16 unmarked": "gap_mm,T5\n2.86,30.5".encode("utf-16-le"),
    "code page and units": "Gap (mm);T5 [°C]\n2,86;30,5\n".encode("cp1252"),
    "title and empty rows": b"Night 3, results\n\ngap_mm,t5,\n,,\n2.86, 30.5,\n\n",
    "quoted decimal commas": b'"gap_mm","T5"\n"2,86","30,5"\n',
    "comments": b"# gap_mm,T5\n# after lunch\n2.86,30.5\n",
    "spaces": b"gap_mm   T5\n  2.86  30.5\n",
    "doubled line ends": b"gap_mm,T5\r\r\n2.86,30.5\r\r\n",
    "other columns": b"note,T5,gap_mm\nfine,30.5,2.86\n",
}


def read(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content)
    return read_table(tmp_path / "table.csv", COLUMNS)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(tmp_path, form):
    assert read(tmp_path, FORMS[form]).to_dict("records") == [{"gap_mm": 2.86, "T5": 30.5}]


def test_an_empty_cell_is_missing_not_zero(tmp_path):
    assert math.isnan(read(tmp_path, b"gap_mm,T5\n2.86,\n").T5[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"gap_mm,T4\n1,2\n", "no column called T5"),
        (b"gap_mm,T5 (K)\n1,303\n", "temperatures in °C"),
        (b"gap_mm,T5\n1,warm\n", "line 2, column T5: 'warm'"),
        (b"gap_mm,T5\n#DIV/0!,30\n1,2\n", "line 2, column gap_mm"),
        (b"gap_mm,T5\n1,1e999\n", "not a number"),
        (b"gap_mm,T5\n2,86,30,5\n", "4 values under 2 names"),
        (b"gap_mm;T5\n2.86;1,234\n", "one decimal mark"),
        (b"gap_mm,T5,t5\n1,2,3\n", "two columns"),
        (b"gap_mm,T5\n", "no rows"),
        (b"PK\x03\x04\x00\x81" + bytes(range(200)), "not a text file"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
