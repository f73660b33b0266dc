"""Tools for the tests that spoil a sound run, to show that the audit can fail."""

import csv


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def change_cells(path, index, changes):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    rows[index] |= {key: float(rows[index][key]) + change for key, change in changes.items()}
    write_rows(path, rows)


def assert_found(faults, text):
    assert any(text in fault for fault in faults), faults
