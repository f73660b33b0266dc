"""Redraw docs/live-view.svg from a real run: python -m scripts.draw_live_view"""

import os
import pty
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import TerminalTheme
from rich.text import Text

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "live-view.svg"
COLUMNS, LINES = 80, 24
STEPS = 40
ERASE_LINE = "\x1b[2K"

# Black, red, green, yellow, blue, magenta, cyan and white.
COLOURS = [
    *((40, 44, 52), (240, 113, 120), (0, 158, 115), (230, 159, 0)),
    *((86, 180, 233), (204, 121, 167), (86, 210, 194), (220, 223, 228)),
]
THEME = TerminalTheme((24, 27, 33), (220, 223, 228), COLOURS)
# rich's own template links to a font on the web.
TEMPLATE = """\
<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}">
<style>
.{unique_id}-matrix, .{unique_id}-title {{
  font: {char_height}px "DejaVu Sans Mono", Menlo, Consolas, monospace;
}}
{styles}
</style>
<defs>{lines}</defs>
{chrome}
<g transform="translate({terminal_x}, {terminal_y})" class="{unique_id}-matrix">{matrix}</g>
</svg>
"""


def terminal_output() -> str:
    """All that the first steps of five_day write to a terminal."""
    ours, theirs = pty.openpty()
    terminal = {"TERM": "xterm", "COLUMNS": str(COLUMNS), "LINES": str(LINES), "PYTHONUTF8": "1"}
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "gridaccord", "simulate", "five_day", "--out", out]
        environment = {**os.environ, **terminal, "NO_COLOR": ""}
        run = subprocess.Popen([*command, "--steps", str(STEPS)], stdout=theirs, env=environment)
        os.close(theirs)
        output = b""
        # Linux ends a terminal's output with an error.
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
            while chunk := screen.read(65536):
                output += chunk
        if run.wait():
            sys.exit("the run failed")
    return output.decode().replace("\r\n", "\n")


def main() -> None:
    last_frame = terminal_output().rpartition(ERASE_LINE)[2].split("\n")[: LINES - 1]
    with Path(os.devnull).open("w", encoding="utf-8") as nowhere:
        console = Console(file=nowhere, record=True, width=COLUMNS)
        console.print(Text.from_ansi("\n".join(last_frame)))
    title = "make simulate SCENARIO=five_day"
    picture = console.export_svg(title=title, theme=THEME, code_format=TEMPLATE, unique_id="view")
    PICTURE.write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    main()
