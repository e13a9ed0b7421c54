"""The page in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report import pages

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
    "--enable-logging=stderr",
)
# The report runs no script, so this page frames it, at two widths, and looks in.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe src="index.html" width="1000"></iframe><iframe src="index.html" width="400"></iframe>
<script>
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    const box = node => node.getBoundingClientRect();
    const folded = page.body.innerText;
    all("summary").forEach(summary => summary.click());
    const clipped = all("svg text").filter(text => {
      const inner = box(text), outer = box(text.ownerSVGElement);
      return inner.left < outer.left - 2 || inner.right > outer.right + 2;
    });
    return {
      folded, text: page.body.innerText,
      headings: all("h2").map(heading => heading.innerText),
      plots: all("figure svg").map(svg => [box(svg).width, box(svg).height]),
      labels: all("svg text").map(text => text.textContent),
      clipped: clipped.map(text => text.textContent),
      bars: all(".word").map(word => [
        word.querySelector("small").innerText, box(word.querySelector("i")).width,
        word.querySelector("u").offsetLeft]),
      injected: all("script, img, bdi *").length,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    };
  });
  document.querySelector("pre").textContent = JSON.stringify(found);
};
</script>"""


@pytest.fixture(scope="module")
def views(awkward_report, tmp_path_factory):
    """What the browser made of the page, wide and narrow, with no other file of the report near."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        assert not os.environ.get("CI"), "CI needs chromium on the path"
        pytest.skip("chromium is not on the path")
    folder = tmp_path_factory.mktemp("browser")
    shutil.copy(awkward_report / "index.html", folder)
    (folder / "probe.html").write_text(PROBE)
    flags = [*FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    result = subprocess.run(
        [browser, *flags, "--dump-dom", (folder / "probe.html").as_uri()],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=300,
        check=True,
    )
    # The console would name a bad SVG attribute, or anything that the page tried to load.
    assert [line for line in result.stderr.splitlines() if ":CONSOLE" in line] == []
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", result.stdout, re.S)[1]))


@pytest.mark.slow
def test_every_section_is_laid_out_at_both_widths(views):
    for view in views:
        assert view["headings"] == [
            *("Word errors", "Errors by speaker", "Words helped and harmed", "Fixed", "Broken"),
            *("Rates by speaker", "WER against rate", "Tuning surface", "The tree"),
        ]
        assert len(view["plots"]) == len(pages.PLOTS)
        assert all(width > 600 and height > 100 for width, height in view["plots"])
        assert view["overflow"] == 0
        assert view["clipped"] == []


def test_awkward_names_are_shown_and_not_obeyed(views):
    view = views[0]
    assert view["injected"] == 0
    assert all(shown in view["text"] for _, shown in pages.AWKWARD_WORDS.values())
    assert {shown for _, shown in pages.AWKWARD_SPEAKERS} <= set(view["labels"])


def test_a_click_unfolds_the_other_utterances(views):
    assert views[0]["text"].count(", rate ") > 8 >= views[0]["folded"].count(", rate ")


def test_bars_and_ticks_are_to_the_scale_of_their_figures(views):
    assert views[0]["bars"]
    for label, bar, tick in views[0]["bars"]:
        milliseconds = [int(number) for number in re.findall(r"\d+", label)]
        assert [bar, tick] == pytest.approx([0.16 * each for each in milliseconds], abs=1)
