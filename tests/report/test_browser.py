"""The report as headless Chromium lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from gridaccord import Run
from tests.made_up import HOSTILE, write_run

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"),
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]

# The report allows no script, so a page around it does the measuring.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe src="report.html" style="width: 1000px; height: 800px" onload="probe(this)"></iframe>
<script>
function probe(frame) {
  const page = frame.contentDocument, all = (query) => [...page.querySelectorAll(query)];
  const shown = () => all("svg").filter((svg) => !svg.closest("details:not([open])"));
  const labels = () => shown().map((svg) => svg.getAttribute("aria-label"));
  const outside = (text) => {
    const own = text.getBoundingClientRect(), box = text.closest("svg").getBoundingClientRect();
    return own.left < box.left - 2 || own.right > box.right + 2 || own.bottom > box.bottom + 2;
  };
  const overflows = () => page.documentElement.scrollWidth > page.documentElement.clientWidth;
  const ids = all("[id]").map((element) => element.id);
  const found = {
    title: page.querySelector("h1").textContent,
    headings: all("h2").map((heading) => heading.textContent),
    answerBottom: page.querySelector("tfoot td").getBoundingClientRect().bottom,
    injected: all("b, i, script").length,
    fetched: all("[src], [href]:not([href^='#'], [href^='data:'])").length,
    deadLinks: all("a").filter((link) => !page.getElementById(link.hash.slice(1))).length,
    doubledIds: ids.length - new Set(ids).size,
    cells: all("td").map((cell) => cell.textContent),
    svgTexts: all("svg text").map((text) => text.textContent),
    clipped: shown().flatMap((svg) => [...svg.querySelectorAll("text")].filter(outside))
      .map((text) => text.textContent),
    narrowest: Math.min(...shown().map((svg) => svg.getBoundingClientRect().width)),
    figures: labels(),
    overflows: [overflows()],
  };
  all("tbody a").at(-1).click();
  found.opened = labels().filter((label) => !found.figures.includes(label));
  frame.style.width = "400px";
  found.overflows.push(overflows());
  document.querySelector("pre").textContent = JSON.stringify(found);
}
</script>
"""


def in_chromium(run, scratch):
    shutil.copy(Run.open(run).write_report(), scratch / "report.html")
    (scratch / "probe.html").write_text(PROBE)
    profile, probe = f"--user-data-dir={scratch / 'profile'}", (scratch / "probe.html").as_uri()
    dom = subprocess.run(
        [CHROMIUM, *FLAGS, profile, "--dump-dom", probe],
        capture_output=True,
        timeout=120,
        check=True,
    ).stdout.decode()
    page = json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert [page[key] for key in ("injected", "fetched", "deadLinks", "doubledIds")] == [0] * 4
    assert page["clipped"] == []
    assert page["overflows"] == [False, False]
    assert page["narrowest"] > 800
    assert page["answerBottom"] < 800
    return page


def test_a_real_run_opens_with_the_answer_and_keeps_names_as_text(hostile_run, tmp_path):
    page = in_chromium(shutil.copytree(hostile_run, tmp_path / "run"), tmp_path)
    assert page["title"] == "<i>[red]$y$"
    assert page["headings"][:5] == [
        *("Who pays what", "Dispatch and stored energy", "Prices"),
        *("Planned and actual generation", "Convergence"),
    ]
    assert len(page["figures"]) == 3 + 4
    assert set(HOSTILE) <= set(page["cells"]) & set(page["svgTexts"])


def test_each_of_a_hundred_microgrids_is_one_click_away(tmp_path):
    names = [f"site{number}" for number in range(100)]
    page = in_chromium(write_run(tmp_path / "run", names), tmp_path)
    assert len(page["figures"]) == 1 + 4
    assert set(names) <= set(page["cells"]) & set(page["svgTexts"])
    assert page["opened"] == ["The dispatch of site99"]
