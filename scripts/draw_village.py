"""Redraw docs/village.png: python -m scripts.draw_village [FOLDER]

FOLDER is where the study runs, or where `gridaccord compare village` has already left it.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from gridaccord.cli.main import main as gridaccord

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "village.png"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        study = sys.argv[1] if len(sys.argv) > 1 else scratch
        for words in (
            ["compare", "village", "--out", study],
            ["report", study, "--figures", "png"],
        ):
            if status := gridaccord(words):
                sys.exit(status)
        shutil.copyfile(Path(study, "figures", "feeder.png"), PICTURE)


if __name__ == "__main__":
    main()
