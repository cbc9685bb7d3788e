"""The built book: its files, and every page in a real browser with the network cut off."""

import io
import json
import os
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from PIL import Image, ImageStat
from playwright.sync_api import expect

from course.assignments import load_assignments
from tests.book.axe import colour_faults, load_axe, structure_faults

ROOT = Path(__file__).parents[2]
SOURCES = [
    path
    for pattern in ("*", "solutions/*", "api/*")
    for path in sorted((ROOT / "book").glob(pattern))
]
PAGES = [
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in SOURCES
    if path.suffix in (".md", ".ipynb")
]
TOKEN = re.compile(r'<span class="\w{1,3}">([^<]*)</span>')
DESKTOP = {"width": 1265, "height": 900}  # a window of 1,280 pixels, less its scroll bar
PHONE = {"width": 360, "height": 700}
# Punctuation that has left the line of the formula before it.
STRANDED = """() => [...document.querySelectorAll('article span.math')].filter(formula => {
    const text = formula.nextSibling;
    if (!/^[.,;:?)]/.test(text?.data ?? '')) return false;
    const mark = new Range();
    mark.setStart(text, 0);
    mark.setEnd(text, 1);
    const box = mark.getBoundingClientRect();
    return box.width > 0 && box.left < formula.getBoundingClientRect().right - 2;
}).map(formula => formula.textContent)"""
CUT_OFF = """() => [...document.querySelectorAll('article span.math mjx-math')]
    .filter(formula => formula.offsetWidth > formula.closest('span.math').offsetWidth + 2)
    .map(formula => formula.parentNode.textContent)"""


@pytest.fixture(scope="module")
def soups(site):
    return {
        # The coloured words of code are most of the tags, and none is a link.
        site / name: BeautifulSoup(
            TOKEN.sub(r"\1", (site / name).read_text(encoding="utf-8")), "html.parser"
        )
        for name in PAGES
    }


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all tests, since a new one takes longer than most pages; and the list of what goes wrong in it."""
    page = browser.new_page()
    page.set_default_timeout(120_000)
    trouble = []
    page.route(
        re.compile(r"^https?://(?!127\.0\.0\.1)"),
        lambda route: (trouble.append(route.request.url), route.abort()),
    )

    def failed(request):
        # From disk, the theme's preloading of its icon font is refused; the style sheet then loads it.
        if "/fontawesome/" not in request.url:
            trouble.append(request.url)

    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("requestfailed", failed)
    return page, trouble


@pytest.fixture
def visit(tab, site):
    """Open a page from disk. Afterwards, insist that it asked nothing of the network and raised no error."""
    page, trouble = tab

    def visit(name, scheme="light", viewport=DESKTOP):
        page.goto(site.as_uri())  # the last page need not be laid out again
        trouble.clear()
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size(viewport)
        page.goto(name if "://" in name else (site / name).as_uri())
        page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return page

    yield visit
    assert trouble == []


@pytest.mark.builds_the_book
def test_links_images_and_sizes(site, soups):
    anchors = {path: {tag["id"] for tag in soup.find_all(id=True)} for path, soup in soups.items()}
    for path in (site / "_modules").rglob("*.html"):
        anchors[path] = set(re.findall(r' id="([^"]*)"', path.read_text(encoding="utf-8")))
    for path, soup in soups.items():
        links = {tag.attrs.get(name) for tag in soup.find_all() for name in ("href", "src")}
        for link in links - {None}:
            url = urlsplit(link)
            if not url.scheme:
                target = (
                    Path(os.path.normpath(path.parent / unquote(url.path))) if url.path else path
                )
                assert target.is_file(), (path.name, url)
                assert not url.fragment or unquote(url.fragment) in anchors[target], (
                    path.name,
                    url,
                )
        images = soup.article.find_all("img")
        assert all(
            len(image.get("alt", "")) > 30 and ".png" not in image["alt"] for image in images
        ), path.name
        files = [
            path,
            *(
                path.parent / image["src"]
                for image in images
                if not image["src"].startswith("data:")
            ),
        ]
        assert sum(file.stat().st_size for file in files) < 3e6, path.name


def test_every_copy_of_an_assignment_is_the_students_version(site):
    for assignment in load_assignments():
        copies = list(site.rglob(f"{assignment.name}.ipynb"))
        assert copies
        for copy in copies:
            cells = json.loads(copy.read_bytes())["cells"]
            sources = ["".join(cell["source"]) for cell in cells if cell["id"] != "set-up"]
            assert sources == list(assignment.as_released.values())


@pytest.mark.builds_the_book
def test_the_library_is_linked_to_its_source(site, soups):
    chapter = soups[site / "book/03-continuous.html"]
    assert chapter.select("article a[href='api/variates.html#simlib.exponential']")
    for path, soup in soups.items():
        if path.parent.name == "api":
            entries = soup.select("dl.function > dt, dl.class > dt")
            assert [
                entry["id"] for entry in entries if not entry.select("a[href*='_modules']")
            ] == []


@pytest.mark.builds_the_book
def test_the_index_leads_to_definitions(site, soups):
    lines = {
        line.text.split(",")[0]: line
        for line in soups[site / "book/terms.html"].select(".terms .line")
    }
    assert len(lines) > 100 and "By hand." not in lines
    assert not [a for line in lines.values() for a in line.select("a[href$='-content']")]
    link = lines["Kolmogorov-Smirnov distance"].select("a")[-1]
    assert (link.text, link["href"]) == ("3.1", "03-continuous.html#the-exponential")


def test_answers_are_hidden_until_asked_for(visit):
    box = visit("book/03-continuous.html").locator(".quick-check").first
    assert "Quick check 3.1" in box.inner_text() and "Invert the CDF" not in box.inner_text()
    box.locator("summary").click()
    assert "Invert the CDF" in box.inner_text()


@pytest.fixture(scope="module")
def legible():
    """The styles of text that have passed on some page. All pages have the same style sheets."""
    return set()


def test_axe_sees_what_is_planted(visit, legible):
    page = visit("book/notation.html")
    page.evaluate("""() => {
        const texts = document.querySelectorAll('article td p');
        texts[9].style.color = '#ddd';
        texts[11].style.color = '#333';
        texts[13].append(document.createElement('button')) }""")
    load_axe(page)
    assert [fault[:2] for fault in structure_faults(page)] == [("button-name", 1)]
    before = set(legible)
    light, dark = colour_faults(page, legible)
    assert "#dddddd" in light[-1] and "#333333" in dark[-1] and legible == before


@pytest.mark.shared_out
@pytest.mark.parametrize("name", PAGES)
def test_page(name, visit, legible):
    page = visit(name)
    assert (
        page.locator(
            "mjx-merror, article .problematic, article .stderr, article .traceback"
        ).count()
        == 0
    )
    assert page.locator("article .math:not(:has(mjx-container))").count() == 0
    # An unknown macro.
    assert page.locator("article mjx-container [style*='color: red']").count() == 0
    assert page.evaluate(
        "[...document.images].every(image => image.complete && image.naturalWidth > 0)"
    )
    shown = page.locator("article.bd-article").inner_text()
    assert not re.findall(
        r"Traceback|\.py:\d+: \w*Warning|/home/|/tmp/|/Users/|site-packages|"
        + re.escape(str(ROOT)),
        shown,
    )
    prose = page.evaluate("""() => {
        const copy = document.querySelector('article.bd-article').cloneNode(true);
        copy.querySelectorAll('pre, code, .sig, mjx-container, .check').forEach(element => element.remove());
        return copy.textContent }""")
    assert not re.findall(r":::|`|\{(?:numref|ref|eq|cite|prf:\w+)\}|\$|\\[a-z]{2,}|#\|", prose)

    # Folded code, hints and answers are held to the same standard.
    page.evaluate("document.querySelectorAll('article details').forEach(fold => fold.open = true)")
    unwrapped = page.add_style_tag(content="article pre { white-space: pre !important }")
    too_wide = page.evaluate("""() => [...document.querySelectorAll('article pre')]
        .filter(code => code.scrollWidth > code.clientWidth)
        .map(code => code.textContent.split('\\n').sort((a, b) => b.length - a.length)[0])""")
    unwrapped.evaluate("style => style.remove()")
    assert too_wide == []
    page.evaluate(
        "document.querySelectorAll('article details.hide').forEach(fold => fold.open = false)"
    )

    page.set_viewport_size(PHONE)
    page.wait_for_timeout(500)  # the theme marks what scrolls a moment after a resize
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.evaluate(STRANDED) == page.evaluate(CUT_OFF) == []
    assert (
        page.evaluate(
            "(a => a.scrollWidth - a.clientWidth)(document.querySelector('.bd-article-container'))"
        )
        <= 1
    )

    load_axe(page)
    assert structure_faults(page) == []
    work_the_sliders(page)
    assert colour_faults(page, legible) == []


def test_the_menu_opens_on_a_phone(visit):
    page = visit("book/01-integration.html", viewport=PHONE)
    link = page.locator(".bd-sidebar-primary a[href='02-discrete.html']")
    assert not link.is_visible()
    page.locator(".bd-header-article .primary-toggle").click()
    link.click()
    page.wait_for_url("**/02-discrete.html")
    page.wait_for_load_state("networkidle")


def test_figures_keep_a_light_ground_in_the_dark(visit):
    page = visit("book/01-integration.html", scheme="dark")
    assert page.evaluate("document.documentElement.dataset.theme") == "dark"
    for image in page.locator("figure img").all():
        shades = Image.open(io.BytesIO(image.screenshot())).convert("L")
        assert ImageStat.Stat(shades).median[0] > 180 and shades.getextrema()[0] < 60


def work_the_sliders(page):
    """Each has a name, answers to the keyboard and the play button, and suits a thumb on a phone."""
    for movie in page.locator(".movie").all():
        image = movie.locator("img")
        slider = movie.get_by_role("slider", name=re.compile(r"^(?!Frame)\w"))
        slider.press("End")
        last = image.get_attribute("src"), slider.get_attribute("aria-valuetext")
        slider.press("Home")
        first = image.get_attribute("src"), slider.get_attribute("aria-valuetext")
        assert first[0] != last[0] and first[1] != last[1]
        assert movie.locator("label").inner_text().strip().endswith(f": {first[1]}")
        box = slider.bounding_box()
        assert box["height"] >= 24 and 120 < box["width"] <= PHONE["width"] - box["x"]
        movie.get_by_role("button", name="Play").press("Enter")
        expect(slider).not_to_have_value("0", timeout=60_000)
        movie.locator("button").evaluate("button => button.timer && button.click()")


def test_sliders_leave_a_still_in_print(visit, site):
    assert sum((site / name).read_bytes().count(b'class="movie"') for name in PAGES) >= 8
    movie = visit("book/09-poisson.html").locator(".movie")
    movie.page.emulate_media(media="print")
    shown = movie.locator("img").is_visible(), movie.locator("input").is_visible()
    movie.page.emulate_media(media="screen")
    assert shown == (True, False)


def test_search(site, visit):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page = visit(f"http://127.0.0.1:{server.server_port}/search.html?q=thinning")
            page.locator("#search-results a[href*='09-poisson']").first.wait_for()
            page.wait_for_load_state("networkidle")
        finally:
            server.shutdown()
