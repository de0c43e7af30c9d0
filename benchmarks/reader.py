"""Reading a log of 12 columns, against pandas.read_csv on the clean file. Best of five."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from thermorig.analysis.tables.reader import read_log

from harness import Targets, best_time_s

ROWS = 216_000


def write_clean(path: Path, rows: int) -> Path:
    readings = np.random.default_rng(0).normal(30, 5, (rows, 11))
    header = ",".join(["time_s", *(f"T{i}" for i in range(11))])
    np.savetxt(path, np.c_[np.arange(rows), readings], "%.4f", ",", header=header, comments="")
    return path


def reading_s(path: Path, repeats: int = 5) -> float:
    return best_time_s(lambda: read_log(path).channels(), repeats)


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        clean = write_clean(Path(name) / "clean.csv", ROWS)
        text = clean.read_text()
        tabbed = text.replace(",", "\t").replace("time_s", "X_Value")
        forms = {
            "clean": text.encode(),
            "title, semicolons, decimal commas, CR LF": ("Night 3\n\n" + text)
            .translate({ord(","): ";", ord("."): ",", ord("\n"): "\r\n"})
            .encode(),
            "UTF-16": text.encode("utf-16"),
            "lvm": f"LabVIEW Measurement\t\n***End_of_Header***\nChannels\t11\n{tabbed}".encode(),
        }
        pandas_s = best_time_s(partial(pd.read_csv, clean))
        print(f"pandas.read_csv: {pandas_s:.3f} s")
        for form, content in forms.items():
            (Path(name) / "form").write_bytes(content)
            targets.at_most(form, reading_s(Path(name) / "form") / pandas_s, 2, "times pandas")
        long_s = reading_s(write_clean(Path(name) / "long.csv", 10 * ROWS), 3)
        targets.at_most("ten times the rows", long_s / reading_s(clean), 12, "times the time")
    targets.exit()


if __name__ == "__main__":
    main()
