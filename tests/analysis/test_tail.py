import numpy as np

from thermorig.analysis.runs.tail import Tail

HEADER = "#Procedure: <a.B>\n#Data:\nTime (s),Phase,A\n"


def follow(tmp_path, text):
    (tmp_path / "data.csv").write_text(text)
    handed = []
    tail = Tail(
        tmp_path / "data.csv", lambda rows: handed.append(len(rows["A"])) or {"A": rows["A"]}
    )
    return tail, handed


def test_only_new_whole_rows_are_read(tmp_path):
    tail, handed = follow(tmp_path, HEADER[:30])
    assert not tail.read_new_rows()
    text = HEADER + "0,cooling,25\n1,baseline,20\n2,heating,2"
    tail.path.write_text(text)
    assert tail.read_new_rows() and not tail.read_new_rows()
    tail.path.write_text(text + "1.5\n3,heating,nan\n")
    assert tail.read_new_rows() and handed == [2, 2]
    time_s, [values] = tail.thinned(100)
    assert (time_s.tolist(), values[:2].tolist(), tail.origin_s) == ([1, 2, 3], [20, 21.5], 1)


def test_thinning_keeps_peaks_beside_gaps_and_zooming_restores_detail(tmp_path):
    values = np.full(50_000, 20.0)
    values[[12_345, 12_346, 40_001]] = 99, np.nan, -5
    tail, _ = follow(tmp_path, HEADER + "".join(f"{i},heating,{v}\n" for i, v in enumerate(values)))
    tail.read_new_rows()
    time_s, [thinned] = tail.thinned(100)
    assert len(time_s) <= 200 and (thinned.max(), thinned.min(), time_s[-1]) == (99, -5, 49_999)
    with tail.path.open("a") as file:
        file.write("".join(f"{50_000 + i},heating,{i}\n" for i in range(700)))
    tail.read_new_rows()
    afresh = Tail(tail.path, lambda rows: {"A": rows["A"]})
    afresh.read_new_rows()
    assert tail.thinned(100)[1].tolist() == afresh.thinned(100)[1].tolist()
    assert tail.thinned(100, (12_340, 12_350))[0].tolist() == [*range(12_339, 12_351)]
