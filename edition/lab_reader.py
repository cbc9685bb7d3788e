"""Use the lab as a reader does, through Playwright, with a local Pyodide in place of the CDN."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Error, Page, Route

from edition.browser_lab import PAGE
from edition.pyodide_release import CDN
from edition.serve import Handler, Server

PATIENCE = 600_000  # milliseconds
# With no graphics card, drawing the kernel's spinner takes time from Python.
NO_SPINNER = '[class*="jp-KernelStatus"] { animation: none !important; }'
PANEL = "window.jupyterapp?.shell.currentWidget"
CODE = f"[...{PANEL}.content.model.cells].filter(cell => cell.type == 'code')"
IS_READY = f"{PANEL}?.sessionContext?.kernelDisplayStatus == 'idle'"
FAILURE = "window.pythonFailed"  # set by lab_page.js
HAS_STOPPED = f"""(cells => cells.some(cell => cell.outputs.toJSON().some(output => output.ename))
    || cells.every(cell => cell.executionCount || !cell.sharedModel.source.trim()))({CODE})"""


@dataclass
class Reader:
    """One tab. `outside` lists what it has asked of any other host."""

    page: Page
    site_url: str
    outside: list[str] = field(default_factory=list)

    def open(self, name: str, button: str = "Run in your browser") -> None:
        """Go to a page of the book, press its button, and wait for Python."""
        self.page.goto(f"{self.site_url}book/{name}.html")
        self.page.get_by_role("link", name=button).click()
        self.page.wait_for_url(lambda url: PAGE in url)
        try:
            self.wait_for_python(PATIENCE // 2)
        except Error as error:
            warnings.warn(f"reloading {name}: {error.message}", stacklevel=2)
            self.page.reload()
            self.wait_for_python(PATIENCE)

    def wait_for_python(self, milliseconds: int) -> None:
        """Wait until the kernel of a freshly loaded lab is idle, or raise with the reason why it failed."""
        self.page.add_style_tag(content=NO_SPINNER)
        self.page.wait_for_function(f"{FAILURE} || {IS_READY}", polling=250, timeout=milliseconds)
        if reason := self.page.evaluate(FAILURE):
            raise Error(f"Python could not start: {reason}")

    def wait_for(self, condition: str) -> None:
        """Wait until a JavaScript expression is true."""
        self.page.wait_for_function(condition, polling=250)

    def press(self, label: str) -> None:
        """Press a button of the notebook's toolbar."""
        self.page.locator(".jp-NotebookPanel-toolbar:visible").get_by_text(
            label, exact=True
        ).click()

    def run_all(self) -> list[dict[str, Any]]:
        """Run a freshly opened notebook to its end or its first error, and return its code cells."""
        self.press("Run all")
        self.wait_for(f"{IS_READY} && {HAS_STOPPED}")
        return self.page.evaluate(f"{CODE}.map(cell => cell.toJSON())")


def faults(cells: list[dict[str, Any]]) -> list[str]:
    """List the errors and warnings of a run, either of which would fail the book's own build."""
    found = []
    for number, cell in enumerate(cells, 1):
        for output in cell["outputs"]:
            text = "".join(output.get("text", "")).strip()
            if output["output_type"] == "error":
                found.append(f"code cell {number}: {output['ename']}: {output['evalue']}")
            elif output.get("name") == "stderr" and text:
                found.append(f"code cell {number}: {text}")
    return found


class StandIn(Handler):
    """Lets any page read its files, as the CDN does."""

    def end_headers(self) -> None:
        self.send_header("Access-Control-Allow-Origin", "*")
        super().end_headers()


@contextmanager
def served(folder: Path, handler: type[Handler] = Handler) -> Iterator[str]:
    """Serve a folder for a while, and give its address."""
    with Server(folder, handler=handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.url
        finally:
            server.shutdown()


@contextmanager
def new_reader(browser: Browser, site_url: str, pyodide: Path | None) -> Iterator[Reader]:
    """Give a browser with nothing stored and no network. The folder `pyodide` answers for the CDN."""
    # Should a request escape the route below, it ends at the site's own server, which is no proxy.
    origin = "/".join(site_url.split("/")[:3])
    with (
        served(pyodide, StandIn) if pyodide else nullcontext("") as stand_in,
        browser.new_context(proxy={"server": origin, "bypass": "127.0.0.1"}) as context,
    ):
        context.set_default_timeout(PATIENCE)
        reader = Reader(context.new_page(), site_url)

        def answer(route: Route) -> None:
            url = route.request.url
            reader.outside.append(url)
            if stand_in and url.startswith(CDN):
                # A redirect, since 45 MB would pass slowly through Playwright itself.
                moved = {"Location": url.replace(CDN, stand_in), "Access-Control-Allow-Origin": "*"}
                route.fulfill(status=307, headers=moved)
            else:
                route.abort()

        context.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), answer)
        yield reader
