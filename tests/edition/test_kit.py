"""The student kit, unpacked outside the checkout and started as its README says."""

import json
import os
import shutil
import subprocess
import sys
import time
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from course.assignments import load_assignments
from edition import kernels
from edition.kit import KIT
from edition.wheel import wheel_name

CHAPTER = "07-gbm.ipynb"  # it reads the market data
EXECUTE = """
import os, runpy, sys, nbclient, nbformat
manager = runpy.run_path(sys.argv[1])["AsyncManager"]
notebook = nbformat.read(sys.argv[2], 4)
nbclient.execute(notebook, cwd=os.path.dirname(sys.argv[2]), kernel_manager_class=manager)
nbformat.write(notebook, sys.argv[2])
"""


@pytest.fixture
def kit(site, tmp_path):
    shutil.unpack_archive(site / KIT, tmp_path / "my course")
    [folder] = (tmp_path / "my course").iterdir()
    return folder


def test_what_it_holds(kit, site):
    assert f'href="../{KIT}"' in (site / "book" / "running.html").read_text(encoding="utf-8")
    wanted = ["README.md", "LICENSE", "data/sp500.csv", f"notebooks/{wheel_name()}"]
    wanted += [f"notebooks/{CHAPTER}", f"notebooks/solutions/{CHAPTER}"]
    wanted += [f"notebooks/assignments/{a.name}.ipynb" for a in load_assignments()]
    assert [name for name in wanted if not (kit / name).is_file()] == []


def test_a_script_taken_out_of_the_zip_alone_says_so(kit, tmp_path):
    alone = shutil.copy(kit / "start.py", tmp_path)
    done = subprocess.run([sys.executable, alone], capture_output=True, text=True)
    assert done.returncode == 1 and "Unpack the whole zip" in done.stderr


def wait_for(lab, ask):
    """Wait until the server answers, or the script ends."""
    deadline = time.monotonic() + 1800
    while lab.poll() is None and time.monotonic() < deadline:
        try:
            return ask("")
        except (OSError, json.JSONDecodeError):
            time.sleep(1)


def test_one_command_starts_jupyterlab_and_a_chapter_runs(kit, tmp_path):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "JUPYTER", "MPL"))}
    env |= {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    index = [sys.executable, "-m", "pip", "--retries", "0", "index", "versions", "jupyterlab"]
    if not os.environ.get("CI") and subprocess.run(index, capture_output=True).returncode:
        pytest.skip("the package index cannot be reached")

    def ask(path, method="GET"):
        found = next((tmp_path / "RUNTIME").glob("jpserver-*.json"), tmp_path / "not yet")
        url = f"http://127.0.0.1:{json.loads(found.read_bytes())['port']}/{path}"
        request = Request(url, headers={"Authorization": "token kit"}, method=method)
        return build_opener(ProxyHandler({})).open(request, timeout=60)

    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--IdentityProvider.token=kit"]
    log = tmp_path / "log.txt"
    with log.open("wb") as out:
        command = [sys.executable, kit / "start.py", *options]
        lab = subprocess.Popen(command, cwd=tmp_path, env=env, stdout=out, stderr=out)
    try:
        home = wait_for(lab, ask)
        assert home, log.read_text(errors="replace")[-3000:]
        assert home.url.endswith("/lab/tree/notebooks/01-integration.ipynb")
        assert json.load(ask(f"api/contents/notebooks/{CHAPTER}"))["type"] == "notebook"
        ask("api/shutdown", "POST")
        lab.wait(60)
    finally:
        lab.terminate()

    path = kit / "notebooks" / CHAPTER
    notebook = json.loads(path.read_bytes())
    last = {"cell_type": "code", "id": "last", "metadata": {}, "source": "print(sl.__file__)"}
    notebook["cells"].append(last | {"outputs": [], "execution_count": None})
    path.write_text(json.dumps(notebook))
    scripts = kit / ".venv" / ("Scripts" if os.name == "nt" else "bin")
    env["PATH"] = f"{scripts}{os.pathsep}{env['PATH']}"
    command = [shutil.which("python", path=scripts), "-c", EXECUTE, kernels.__file__, path]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-3000:]
    [output] = json.loads(path.read_bytes())["cells"][-1]["outputs"]
    assert "".join(output["text"]).startswith(str(kit / ".venv"))
