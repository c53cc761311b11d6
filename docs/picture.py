"""Draw the manual's pictures from its own lines: python docs/picture.py HEIGHTS COVER

The two rasters of Buan take the place of `auto`. It needs Chromium and pdftoppm, and stops at any
warning. `make benchmarks NAMES=plants` draws plants.png.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import koradmap as km

ROOT = Path(__file__).resolve().parents[1]
HEIGHTS, COVER = (str(Path(name).resolve()) for name in sys.argv[1:])
KORADMAP = [sys.executable, "-m", "koradmap"]
VILLAGE = "부안군 변산면 마포리"
TYPED = "finance=korea&contract_per_kwh=145"


def blocks(page, language):
    """Each block's file name, if it has one, and its text."""
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf'(?s)```{language}(?: title="([^"]+)")?\n(.*?)```', text)


def run(page, word, language, *changes):
    """The page's first command that holds this word."""
    line = next(text for _, text in blocks(page, "sh") if word in text)
    for old, new in changes:
        line = line.replace(old, new)
    command, settings = [*KORADMAP, *shlex.split(line)[1:]], os.environ | {"LANGUAGE": language}
    said = subprocess.run(command, env=settings, capture_output=True, text=True, check=False)
    if said.returncode or re.search("(?m)^(Warning|경고):", said.stderr):
        sys.exit(line + said.stderr)


def save(picture, name, language):
    """A palette makes the file about a third as large."""
    file = ROOT / "docs" / f"{name}{'.ko' * (language == 'ko')}.png"
    few = picture.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=200)
    few.save(file, optimize=True)


def drawn_by(page):
    exec(blocks(page, "python")[0][1], {})
    plt.savefig(picture := io.BytesIO(), dpi=100)
    plt.close("all")
    return Image.open(picture)


def printed(browser, report, count):
    """Its first pages, side by side."""
    page = browser.new_page()
    page.goto(Path(report).resolve().as_uri())
    page.pdf(path="report.pdf", prefer_css_page_size=True, print_background=True)
    stem = Path(report).stem
    subprocess.run(["pdftoppm", "-png", "-r", "80", "report.pdf", stem], check=True)
    pages = [Image.open(file) for file in sorted(Path().glob(f"{stem}-*.png"))[:count]]
    width, height = pages[0].size
    picture = Image.new("RGB", ((width + 2) * count + 2, height + 4), "#ccc")
    for number, one in enumerate(pages):
        picture.paste(one, ((width + 2) * number + 2, 2))
    return picture


def atlas(browser, language):
    command = [*KORADMAP, "atlas", "--no-browser", "--dem", HEIGHTS, "--language", language]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1366, "height": 860})
            page.goto(f"{server.stdout.readline().strip()}?{TYPED}")
            expect(page.locator("#preparing")).to_be_hidden(timeout=120_000)
            page.fill("#find input", VILLAGE)
            page.press("#find input", "Enter")
            page.wait_for_timeout(3000)
            page.fill("#place [name=capacity]", "500")
            page.mouse.click(330, 476)
            page.wait_for_timeout(8000)  # the ground's yield comes tile by tile
            page.locator("#place").evaluate("tab => tab.scrollIntoView()")
            return Image.open(io.BytesIO(page.screenshot()))
        finally:
            server.terminate()


def draw_all(browser, language, readme):
    save(drawn_by(readme), "months", language)
    run(readme, "koradmap map", language)
    sheet = Image.open("paper/sheet.png")
    save(sheet.resize((sheet.width * 2 // 5, sheet.height * 2 // 5)), "map", language)
    own = ("--dem auto", f'--dem "{HEIGHTS}"'), ("-cover auto", f'-cover "{COVER}"')
    run(readme, "koradmap search", language, *own)
    save(printed(browser, "buan.html", 2), "search-report", language)
    for name, text in blocks("docs/developer.md", r"\w+"):
        if name:
            Path(name).write_text(text, "utf-8")
    run("docs/developer.md", "bank.html", language, ("--dem auto", ""))
    save(printed(browser, "bank.html", 2), "bank-report", language)
    run("docs/developer.md", "check.html", language)
    save(printed(browser, "check.html", 1), "check-report", language)
    save(atlas(browser, language), "atlas", language)


warnings.simplefilter("error", km.KoradmapWarning)
with tempfile.TemporaryDirectory() as folder, chdir(folder), sync_playwright() as playwright:
    chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    draw_all(chromium, "ko", "README.ko.md")
    draw_all(chromium, "en", "README.md")
    save(drawn_by("docs/researcher.md"), "figure", "en")
