"""Run one site on its own contract and meter, and read its rows."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from gridaccord.launch.in_process import run_in_process

Document = dict[str, Any]


def run_site(
    site: Document, clock: Document, coordination: Document, steps: int | None = None
) -> pd.DataFrame:
    public = {
        "microgrids": ["site"],
        "clock": clock,
        "tariff": {"settlement": "metered"},
        "coordination": coordination,
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for stem, content in (("scenario", public), ("site", site)):
            (folder / f"{stem}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
        run = run_in_process(folder, out=folder / "run", steps=steps)
        return pd.read_csv(run / "agents" / "site" / "steps.csv")
