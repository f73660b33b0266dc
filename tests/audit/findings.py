"""Comparisons that note what is wrong, and where, instead of stopping at the first fault."""

import numpy as np

# Far above the files' rounding and the solvers' tolerances, far below anything a user would see.
KW = 1e-3
KWH = 1e-3
HALF_CENT = 0.005


class Findings:
    def __init__(self, subject="", faults=None):
        self.subject = subject
        self.faults = [] if faults is None else faults

    def about(self, subject):
        return Findings(f"{self.subject}{subject}: ", self.faults)

    def note(self, text):
        self.faults.append(self.subject + text)

    def never(self, rule, broken, *shown):
        """`broken` is one flag, or one a step; `shown` are the values behind it."""
        broken, *shown = np.broadcast_arrays(broken, *shown)
        if not broken.any():
            return
        first = int(broken.argmax())
        where = f" at step {first} ({broken.sum()} in all)" if broken.ndim else ""
        values = " against ".join(f"{float(value.flat[first]):.9g}" for value in shown)
        self.note(f"{rule}{where}: {values}" if values else rule + where)

    def equal(self, rule, found, expected, tolerance=KW):
        # Negated, so that NaN is a fault.
        self.never(rule, ~(np.abs(np.subtract(found, expected)) <= tolerance), found, expected)

    def at_most(self, rule, found, limit, tolerance=KW):
        self.never(rule, ~np.less_equal(found, limit + tolerance), found, limit)

    def at_least(self, rule, found, limit, tolerance=KW):
        self.never(rule, ~np.greater_equal(found, limit - tolerance), found, limit)

    def within(self, rule, found, low, high, tolerance=KW):
        self.at_least(rule, found, low, tolerance)
        self.at_most(rule, found, high, tolerance)

    def not_both(self, rule, one_kw, other_kw):
        self.never(rule, (one_kw > KW) & (other_kw > KW), one_kw, other_kw)

    def flag(self, rule, values):
        self.never(f"{rule} is neither 0 nor 1", ~np.isin(values, (0, 1)), values)
