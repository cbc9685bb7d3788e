#!/usr/bin/env python3
"""Open the book's notebooks in JupyterLab: python start.py [JUPYTERLAB'S OPTIONS]

The first run installs what they need in the folder .venv, beside this file, and changes nothing else.
"""

# Only syntax that Python 3.6 can read, so that an old Python is told what is wrong.
import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

OLDEST: "tuple[int, int]" = (3, 11)  # a SyntaxError here means Python 2: run python3
HERE = Path(__file__).resolve().parent
VENV = HERE / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")


def fetch(*wanted: str) -> int:
    """Install with uv, which is much the faster. It does not read pip's settings, so pip stands behind it."""
    pip = [str(PYTHON), "-m", "pip"]
    order = ["install", "-q", "-c", "versions.txt"]
    settings = subprocess.check_output([*pip, "config", "list"])
    if b".index-url=" not in settings and b".no-index=" not in settings:
        if subprocess.call([*pip, *order, "uv"], cwd=str(HERE)):
            return 1
        uv = [str(PYTHON), "-m", "uv", "pip", *order, "--python", str(PYTHON)]
        if subprocess.call([*uv, *wanted], cwd=str(HERE)) == 0:
            return 0
        print("Trying pip instead.", flush=True)
    return subprocess.call([*pip, *order, "--no-compile", *wanted], cwd=str(HERE))


def install(wheel: Path) -> None:
    """Make .venv, unless it was finished in this place, for this wheel."""
    wanted = hashlib.sha256(wheel.read_bytes() + os.fsencode(str(HERE))).hexdigest()
    done = VENV / "installed.txt"
    if PYTHON.exists() and done.exists() and done.read_text() == wanted:
        return
    print(
        f"Installing into {VENV}. This needs the network, and a minute or more, once.", flush=True
    )
    base = getattr(sys, "_base_executable", sys.executable)
    if subprocess.call([base, "-m", "venv", "--clear", str(VENV)]):
        sys.exit("Could not make .venv. On Debian or Ubuntu, install the package python3-venv.")
    if fetch(str(wheel), "jupyterlab"):
        sys.exit("The install failed; the reason is above. Run the same command to try again.")
    done.write_text(wanted)


def start(options: "list[str]") -> int:
    """Run JupyterLab until it stops. It sees Ctrl-C itself, and asks before it does."""
    first = min((HERE / "notebooks").glob("01-*.ipynb"), key=lambda p: len(p.name), default=None)
    page = f"/lab/tree/notebooks/{first.name if first else ''}"
    settings = {
        "PATH": str(BIN) + os.pathsep + os.environ.get("PATH", ""),
        "JUPYTER_PREFER_ENV_PATH": "1",
        "PYTHONUTF8": "1",
    }
    command = [str(PYTHON), "-m", "jupyterlab", f"--LabApp.default_url={page}", *options]
    lab = subprocess.Popen(command, cwd=str(HERE), env={**os.environ, **settings})
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: lab.terminate())
    return lab.wait()


def main(options: "list[str]") -> int:
    """Install if need be, and start."""
    if {"-h", "--help"} & set(options):
        print(__doc__)
        return 0
    if sys.version_info < OLDEST:
        sys.exit(f"The book needs Python 3.11 or later; this is Python {sys.version.split()[0]}.")
    wheels = list((HERE / "notebooks").glob("monte_carlo_book-*.whl"))
    if not wheels or not (HERE / "versions.txt").exists():
        sys.exit("Part of the kit is missing. Unpack the whole zip, and run start.py from there.")
    try:
        install(max(wheels, key=os.path.getmtime))
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. Run the same command to start again.")
    return start(options)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
