"""The lab in real Chromium. SIMLIB_PYODIDE names the folder of a Pyodide release, which answers for the CDN."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest
from playwright.sync_api import Error, expect

import simlib as sl
from course.assignments import load_assignments
from course.submissions import effort, read_submission
from course.uploads import folder_uploads, notebooks_in
from edition.browser_lab import PAGE, build_lab
from edition.lab_check import pages
from edition.lab_reader import CODE, IS_READY, PANEL, PATIENCE, faults, new_reader, served
from edition.pyodide_release import CDN, checked_lock
from edition.serve import Handler
from tests.edition import limits

NO_PYODIDE = "SIMLIB_PYODIDE does not name the folder of a Pyodide release; see docs/browser-lab.md"
ANSWER = """def triangle_integral(h, a, b, n, rng):
    u, v = rng.random((2, n))
    y = a * b * h(a * u, b * v) * (u + v < 1)
    return y.mean(), y.std(ddof=1) / np.sqrt(n)"""


@pytest.fixture(scope="module")
def pyodide():
    # .ci/run sets the variable, so there a missing folder is a failure.
    if not os.environ.get("SIMLIB_PYODIDE"):
        pytest.skip(NO_PYODIDE)
    folder = Path(os.environ["SIMLIB_PYODIDE"]).resolve()
    checked_lock(folder)
    return folder


@pytest.fixture(scope="module")
def site_url(site):
    """The site under a sub-path, as on GitHub Pages."""
    with served(site.parent) as url:
        yield f"{url}{site.name}/"


def type_over(reader, old, new):
    """Type over the code cell that holds `old`. It is found by index: only lines in view are drawn."""
    holds = "cell => cell.type == 'code' && cell.sharedModel.source.includes(old)"
    index = reader.page.evaluate(f"old => [...{PANEL}.content.model.cells].findIndex({holds})", old)
    assert index >= 0, f"no code cell holds {old!r}"
    reader.page.evaluate(f"{PANEL}.content.scrollToItem({index})")
    reader.page.locator(f'.jp-CodeCell[data-windowed-list-index="{index}"] .cm-content').click()
    reader.page.keyboard.press("ControlOrMeta+a")
    reader.page.keyboard.insert_text(new)
    typed = reader.page.evaluate(f"{PANEL}.content.model.cells.get({index}).sharedModel.source")
    assert typed == new


def run_in_place_of(reader, old, code):
    """Type over a cell, run it, and return it."""
    type_over(reader, old, code)
    cell = f"{PANEL}.content.activeCell.model"
    count = reader.page.evaluate(f"Math.max(...{CODE}.map(cell => cell.executionCount))")
    reader.page.keyboard.press("Control+Enter")
    reader.wait_for(f"{cell}.executionCount > {count} && {IS_READY}")
    return reader.page.evaluate(f"{cell}.toJSON()")


def run_chapter(reader, name):
    reader.open(name)
    cells = reader.run_all()
    assert faults(cells) == []
    assert all(cell["execution_count"] for cell in cells)
    shown = [output.get("data", {}) for cell in cells for output in cell["outputs"]]
    assert sum("image/png" in data for data in shown) >= 4
    assert any("Passed" in str(data) for data in shown)
    assert reader.outside and all(url.startswith(CDN) for url in reader.outside)


def test_a_chapter_runs_and_simlib_is_right_at_its_limits(pyodide, browser, site_url, rng):
    """All in one kernel, since starting one takes longer than a chapter."""
    with new_reader(browser, site_url, pyodide) as reader:
        run_chapter(reader, "09-poisson")
        code = Path(limits.__file__).read_text(encoding="utf-8")
        cell = run_in_place_of(reader, "sl.use_style()", f"{code}\ntry_all({rng.integers(2**63)})")
        assert faults([cell]) == []
        assert f"{len(limits.CASES)} cases with 32-bit indices" in str(cell["outputs"])

        code = "print(sl.read_prices(sl.data_path('sp500.csv')).prices[-1])\n%pip install simlib"
        cell = run_in_place_of(reader, "import openpyxl", code)
        history = sl.read_prices(sl.data_path("sp500.csv"))
        assert "".join(cell["outputs"][0]["text"]).strip() == str(history.prices[-1])
        assert "PiplitePyPIDisabled" in faults([cell])[0]
        assert all(url.startswith(CDN) for url in reader.outside)


def test_an_assignment_is_done_and_handed_in_from_a_bundled_lab(pyodide, browser, site, tmp_path):
    bundled = tmp_path / "course"
    for folder in ("book", "notebooks", "_static"):
        shutil.copytree(site / folder, bundled / folder)
    build_lab(bundled, pyodide)
    with served(tmp_path) as url, new_reader(browser, f"{url}course/", None) as reader:
        reader.open("assignments", "Run assignment 1")
        reader.page.get_by_role("button", name="Got it").click()
        type_over(reader, "def triangle_integral", ANSWER)
        cells = reader.run_all()
        checks = [cell for cell in cells if "sl.Examiner" in cell["source"]]
        answered = [cell for cell in checks if "triangle_integral" in cell["source"]]
        assert answered and all(cell["execution_count"] for cell in answered)
        assert faults(answered) == []
        assert "NotImplementedError" in faults(checks[len(answered) :])[0]

        # An answer typed a moment ago is in the download, though it was never saved.
        type_over(reader, "def draws_needed", "latest = 1")
        with reader.page.expect_download() as download:
            reader.press("Download")
        download.value.save_as(tmp_path / "student" / download.value.suggested_filename)
        problems = []
        [file] = notebooks_in(list(folder_uploads(tmp_path / "student")), problems)
        submission = read_submission(*file, load_assignments(), problems)
        assert submission.assignment.name == "a1-estimates"
        assert (problems, submission.problems, effort(submission)) == ([], [], 2)
        assert {ANSWER, "latest = 1"} <= {cell.source for cell in submission.cells}

        # The work outlives a new edition, of which the reader is told.
        published = bundled / "lab" / "files" / "assignments" / "a1-estimates.ipynb"
        notebook = json.loads(published.read_bytes())
        notebook["metadata"]["book_edition"] = "later"
        published.write_text(json.dumps(notebook))
        shutil.rmtree(bundled / "lab" / "static")  # no Python need start for this
        reader.page.reload()
        expect(reader.page.get_by_text("an earlier edition")).to_be_visible(timeout=PATIENCE)
        assert "latest = 1" in reader.page.evaluate(f"{CODE}.map(c => c.sharedModel.source)")
        assert reader.page.get_by_role("button", name="Got it").count() == 0
        assert reader.outside == []


def test_the_cdn_is_asked_only_by_the_lab_which_says_when_it_fails(browser, site_url):
    with new_reader(browser, site_url, None) as reader:
        reader.page.goto(f"{site_url}book/solutions/07-gbm.html")
        assert reader.outside == []
        reader.page.get_by_role("link", name="Run in your browser").press("Enter")
        complaint = reader.page.get_by_text("Python could not be loaded")
        expect(complaint).to_be_visible(timeout=PATIENCE)
        reader.wait_for(f"{PANEL}?.context?.path == 'solutions/07-gbm.ipynb'")
        assert set(reader.outside) == {f"{CDN}pyodide.mjs"}


def test_the_lab_waits_for_its_files_and_says_if_python_fails(browser, site, tmp_path):
    (tmp_path / "pyodide.mjs").write_text(
        "export function loadPyodide() { throw Error('no room') }"
    )
    worker = (site / "lab" / "service-worker.js").read_text(encoding="utf-8")
    worker += "\nself.addEventListener('install', (event) => event.waitUntil(fetch('late')));"
    (tmp_path / "late.js").write_text(worker, encoding="utf-8")
    asked = []

    class LateWorker(Handler):
        def translate_path(self, path):
            name = Path(path.partition("?")[0]).name
            time.sleep(3 if name == "late" else 0)
            asked.append(name)
            late = name in ("service-worker.js", "late")
            return str(tmp_path / "late.js") if late else super().translate_path(path)

    with served(site, LateWorker) as url, new_reader(browser, url, tmp_path) as reader:
        reader.page.goto(f"{url}{PAGE}?path=solutions/07-gbm.ipynb")
        with pytest.raises(Error, match="could not start: no room"):
            reader.wait_for_python(PATIENCE)
        expect(reader.page.get_by_text("Python could not start")).to_be_visible(timeout=PATIENCE)
    assert asked.index("late") < asked.index("config-utils.js")
    assert asked.count("late") == 1  # JupyterLite kept the worker that it found


def test_the_button_on_a_phone_from_disk_and_in_print(browser, site):
    with browser.new_context(viewport={"width": 320, "height": 600}, offline=True) as context:
        page = context.new_page()
        page.goto((site / "book" / "07-gbm.html").as_uri(), timeout=PATIENCE)
        button = page.get_by_role("link", name="Run in your browser")
        box = button.bounding_box()
        assert box["x"] + box["width"] <= 320 and box["y"] + box["height"] <= 600
        advice = page.get_by_text("python run.py serve")
        assert not advice.is_visible()
        button.click(timeout=PATIENCE)
        assert advice.is_visible() and page.url.endswith("07-gbm.html")
        page.emulate_media(media="print")
        assert not page.locator(".lab-launch").is_visible()


def test_every_notebook_has_its_button(site):
    buttons = [(name, name) for name in pages(site, True, [])]
    buttons += [("assignments", f"assignments/{each.name}") for each in load_assignments()]
    for page, notebook in buttons:
        html = (site / "book" / f"{page}.html").read_text(encoding="utf-8")
        up = "../" * (1 + page.count("/"))
        assert html.count(f'href="{up}{PAGE}?path={notebook}.ipynb"') == 1, page
        assert (site / "lab" / "files" / f"{notebook}.ipynb").is_file()


def test_the_lab_is_small(site):
    files = [path for path in (site / "lab").rglob("*") if path.is_file()]
    assert not [path for path in files if path.suffix == ".map"]
    assert sum(path.stat().st_size for path in files) < 25e6
    assert len(list((site / "lab" / "extensions").rglob("remoteEntry*"))) == 1
