"""Sphinx extension: build the lab into the site, and put a button that opens it on each page that it can run."""

import os
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.errors import ConfigError

from edition.browser_lab import PAGE, build_lab
from edition.pyodide_release import checked_lock

RUNNABLE = re.compile(r"book/((?:solutions/)?\d\d-[\w-]+)")
FROM_DISK = (
    "A browser cannot start the lab from a file on disk. In the book's folder, type "
    "<code>python run.py serve</code>, and open the address that it prints."
)


def bundled_pyodide() -> Path | None:
    """Return the release to bundle, if one is named."""
    folder = os.environ.get("SIMLIB_BUNDLE_PYODIDE")
    return Path(folder) if folder else None


def check_pyodide(app: Sphinx, config: Any) -> None:
    """Refuse a wrong folder before the notebooks are run, not after."""
    if folder := bundled_pyodide():
        try:
            checked_lock(folder)
        except ValueError as error:
            raise ConfigError(str(error)) from None


def buttons(pagename: str, source: Path) -> dict[str, str]:
    """Return the label of each of a page's buttons, by the notebook that it opens."""
    if match := RUNNABLE.fullmatch(pagename):
        return {match[1]: "Run in your browser"}
    if pagename == "book/assignments":
        names = sorted(path.stem for path in source.glob("course/source/*/*.ipynb"))
        return {
            f"assignments/{name}": f"Run assignment {number}"
            for number, name in enumerate(names, 1)
        }
    return {}


def add_buttons(app: Sphinx, pagename: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Put the buttons under the title. They stay out of the doctree, and so out of every other edition."""
    labels = buttons(pagename, Path(app.srcdir))
    if app.builder.name != "html" or not labels:
        return
    lab = context["pathto"](PAGE, resource=True)
    links = "".join(
        f'<a class="lab-button" href="{lab}?path={name}.ipynb">{label}</a>'
        for name, label in labels.items()
    )
    box = f'<div class="lab-launch">{links}<p role="alert" hidden>{FROM_DISK}</p></div>'
    context["body"] = context["body"].replace("</h1>", f"</h1>\n{box}", 1)


def write_lab(app: Sphinx, error: Exception | None) -> None:
    """Build the lab from the plain notebooks, which are written by then."""
    if app.builder.name == "html" and error is None:
        build_lab(Path(app.outdir), bundled_pyodide())


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.add_css_file("lab-button.css")
    app.add_js_file("lab-button.js")
    app.connect("config-inited", check_pyodide)
    app.connect("html-page-context", add_buttons)
    app.connect("build-finished", write_lab, priority=900)
    return {"parallel_read_safe": True}
