"""Build JupyterLite into a site's lab/, from the plain notebooks and the wheel in its notebooks/."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from edition import pyodide_release
from edition.lab_wheels import write_wheels

PAGE = "lab/lab/index.html"  # within the site; "?path=" names the notebook to open
KERNEL = "@jupyterlite/pyodide-kernel-extension"
SCRIPT = Path(__file__).with_name("lab_page.js")
BEFORE_START = Path(__file__).with_name("lab_start.js")
START = "await import("  # where the page loads JupyterLite
RUN_ALL = {
    "name": "run-all",
    "command": "notebook:run-all-cells",
    "label": "Run all",
    "rank": 1,
}
DOWNLOAD = {
    "name": "download",
    "command": "docmanager:download",
    "label": "Download",
    "caption": "Save this notebook, and download it to your computer",
    "rank": 2,
}
SETTINGS = {
    "@jupyterlab/notebook-extension:panel": {"toolbar": [RUN_ALL, DOWNLOAD]},
    "@jupyterlab/docmanager-extension:plugin": {"autosaveInterval": 10},
}


def for_the_lab(notebook: dict[str, Any]) -> dict[str, Any]:
    """Drop a notebook's outputs, which are most of its size, and mark which edition it is."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
    text = "".join("".join(cell["source"]) for cell in notebook["cells"])
    notebook["metadata"]["book_edition"] = pyodide_release.sha256(text.encode())[:16]
    return notebook


def copy_contents(notebooks: Path, contents: Path) -> None:
    """Copy what the lab's file browser will show."""
    shutil.copytree(notebooks, contents, ignore=shutil.ignore_patterns("*.whl", "*.zip", ".*"))
    for path in contents.rglob("*.ipynb"):
        notebook = for_the_lab(json.loads(path.read_bytes()))
        path.write_text(json.dumps(notebook, ensure_ascii=False), encoding="utf-8")


def run_jupyterlite(contents: Path, lab: Path) -> None:
    """Build the one application, with the kernel as its only extension."""
    kernel = Path(sys.prefix, "share", "jupyter", "labextensions", KERNEL)
    command = [sys.executable, "-m", "jupyterlite_core", "build", "--apps=lab"]
    command += ["--no-sourcemaps", "--no-unused-shared-packages", "--ignore-sys-prefix"]
    command += [f"--LiteBuildConfig.federated_extensions={kernel}"]
    command += [f"--contents={contents}", f"--output-dir={lab}"]
    built = subprocess.run(command, cwd=lab.parent, capture_output=True)
    if built.returncode:
        output = (built.stdout[-1000:] + built.stderr[-3000:]).decode(errors="replace")
        raise RuntimeError(f"JupyterLite could not be built:\n{output}")


def configure(lab: Path, pyodide_url: str, wheels: list[str]) -> None:
    """Have every kernel start with simlib in it, and keep it away from PyPI."""
    # Pyodide takes these addresses as relative to the kernel's script, wherever the site is.
    from_script = "../" * len(Path("extensions", KERNEL, "static").parts)
    packages = [*pyodide_release.PACKAGES, *(from_script + wheel for wheel in wheels)]
    kernel = {
        "pyodideUrl": pyodide_url + "pyodide.mjs",
        "disablePyPIFallback": True,
        "loadPyodideOptions": {"packages": packages},
    }
    path = lab / "jupyter-lite.json"
    config = json.loads(path.read_bytes())
    config["jupyter-config-data"].update(
        litePluginSettings={f"{KERNEL}:kernel": kernel},
        settingsOverrides=SETTINGS,
        exposeAppInBrowser=True,  # to our script
        # Reopening the notebooks of the last visit would start a Python for each.
        enableMemoryStorage=True,
        workspacesStorageDrivers=["memoryStorageDriver"],
    )
    path.write_text(json.dumps(config, indent=1), encoding="utf-8")


def add_scripts(lab: Path) -> None:
    """Put our scripts in the application's page."""
    page = lab / "lab" / "index.html"
    html = page.read_text(encoding="utf-8")
    if html.count(START) != 1:
        raise RuntimeError(f"this JupyterLite's page does not start with one {START!r}")
    version = json.loads((lab / "jupyter-lite.json").read_bytes())["jupyter-config-data"][
        "appVersion"
    ]
    # A browser that allows no service worker still gets a lab.
    wait = f"await waitForServiceWorker({json.dumps(version)}).catch(console.warn);\n"
    html = html.replace(START, BEFORE_START.read_text(encoding="utf-8") + wait + START)
    script = f'<script type="module">\n{SCRIPT.read_text(encoding="utf-8")}</script>'
    page.write_text(html.replace("</body>", f"{script}</body>"), encoding="utf-8")


def build_lab(site: Path, pyodide: Path | None = None) -> None:
    """Build the lab, with no network. It loads Pyodide from the CDN, unless given a release to bundle."""
    wheels = sorted((site / "notebooks").glob("*.whl"))
    if len(wheels) != 1:
        raise ValueError(f"the lab needs one wheel in {site / 'notebooks'}, not {len(wheels)}")
    with tempfile.TemporaryDirectory() as scratch:
        contents = Path(scratch, "contents")
        lab = Path(scratch, "lab")
        copy_contents(site / "notebooks", contents)
        run_jupyterlite(contents, lab)
        if pyodide:
            pyodide_release.copy(pyodide, lab / "static" / "pyodide")
        pyodide_url = "./static/pyodide/" if pyodide else pyodide_release.CDN
        configure(lab, pyodide_url, write_wheels(wheels[0], lab))
        add_scripts(lab)
        if (site / "lab").exists():
            shutil.rmtree(site / "lab")
        shutil.copytree(lab, site / "lab", copy_function=shutil.copyfile)
