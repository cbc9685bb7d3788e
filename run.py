#!/usr/bin/env python3
"""Build, test and use the book. The first run installs what it needs in .venv, beside this file.

python run.py build [--pyodide DIR]    make the HTML book; DIR is a Pyodide to bundle with it
python run.py serve [--port N]         serve it on this machine, for the lab in the browser
python run.py test [PYTEST ARGUMENTS]  run the linters, the tests and every notebook
python run.py lab                      open your own copy of the notebooks in JupyterLab
python run.py pdf                      make a printable book (needs TeX)
python run.py bench [NAME ...]         measure speed beside other libraries
python run.py validate NOTEBOOK        check an assignment before handing it in
python run.py release OUT              write the students' assignments
python run.py grade SUBMISSIONS OUT    grade what they hand in
python run.py mark|override|report     mark by hand, change a mark, sum up a class (see --help)
"""

# Only the standard library, and only syntax that Python 3.6 can read, so that an old Python is told what is wrong.
import argparse
import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

OLDEST: "tuple[int, int]" = (3, 11)  # a SyntaxError here means Python 2: run python3
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")
# Commands that a module carries out, in the folder where the user's paths start.
MODULES = {name: ["course", name] for name in ("release", "grade", "mark", "override", "report")}
MODULES["validate"] = ["simlib.validate"]
KERNEL_MODULES = (
    "ipykernel.kernelapp, matplotlib_inline.backend_inline, matplotlib.pyplot, scipy.stats, simlib"
)
TEX_HELP = (
    "On Debian or Ubuntu: sudo apt-get install texlive-xetex texlive-latex-extra texlive-fonts-recommended "
    "fonts-freefont-otf latexmk. On macOS install MacTeX, and on Windows TeX Live."
)


def call(command: "list[str]", cwd: Path = ROOT) -> int:
    """Run a command with .venv first on the path. Ctrl-C reaches it, and it is given time to tidy up."""
    paths = {"PATH": str(BIN) + os.pathsep + os.environ.get("PATH", ""), "PYTHONPATH": str(ROOT)}
    settings = {"JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1", "PYTHONSAFEPATH": "1"}
    # The install compiles nothing, so without this every kernel might compile SciPy afresh.
    settings["PYTHONDONTWRITEBYTECODE"] = ""
    child = subprocess.Popen(command, cwd=str(cwd), env={**os.environ, **paths, **settings})
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:
            try:
                return child.wait(2)
            except subprocess.TimeoutExpired:
                if os.name != "nt":
                    child.send_signal(signal.SIGINT)  # it was sent to this process alone


def module(*arguments: str, cwd: Path = ROOT) -> int:
    """Run a module with the Python of .venv."""
    return call([str(PYTHON), "-m", *arguments], cwd)


def fetch(*wanted: str) -> int:
    """Install with uv, which is much the faster. It does not read pip's settings, so pip stands behind it."""
    settings = subprocess.check_output([str(PYTHON), "-m", "pip", "config", "list"])
    if b".index-url=" not in settings and b".no-index=" not in settings:
        if module("pip", "install", "-q", "-c", "requirements.txt", "uv"):
            return 1
        status = module("uv", "pip", "install", "-q", "--python", str(PYTHON), *wanted)
        if status not in (1, 2):  # done, or interrupted
            return status
        print("Trying pip instead.", flush=True)
    return module("pip", "install", "-q", "--no-compile", *wanted)


def install() -> None:
    """Make .venv match requirements.txt. A marker that outlives an interrupted install has it made afresh."""
    files = (ROOT / "requirements.txt").read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    wanted = hashlib.sha256(files + os.fsencode(str(ROOT))).hexdigest()
    done, unfinished = VENV / "installed.txt", VENV / "installing.txt"
    if PYTHON.exists() and done.exists() and done.read_text() == wanted and not unfinished.exists():
        return
    print(f"Installing into {VENV}. This takes a minute or more, once.", flush=True)
    afresh = (
        unfinished.exists() or not PYTHON.exists() or module("pip", "-q", "config", "list") != 0
    )
    if afresh and VENV.exists():
        shutil.rmtree(str(VENV))
    VENV.mkdir(exist_ok=True)
    unfinished.touch()
    if afresh and subprocess.call(
        [getattr(sys, "_base_executable", sys.executable), "-m", "venv", str(VENV)]
    ):
        sys.exit("Could not make .venv. On Debian or Ubuntu, install the package python3-venv.")
    if fetch("-r", "requirements.txt", "-e", "."):
        sys.exit("The install failed; the reason is above. Run the same command to try again.")
    # Python compiles a module when it is first used, but a kernel in the grader's sandbox could not keep the result.
    call([str(PYTHON), "-c", f"import {KERNEL_MODULES}"])
    done.write_text(wanted)
    unfinished.unlink()


def jupyter_book(*arguments: str) -> int:
    """Build everything afresh, with warnings as errors."""
    os.environ["SIMLIB_PROGRESS"] = "0"
    return call(
        [
            str(PYTHON),
            "-c",
            "from jupyter_book.cli.main import main; main()",
            "build",
            ".",
            "--all",
            "-W",
            *arguments,
        ]
    )


def build(arguments: "list[str]") -> int:
    """Make the HTML book."""
    parser = argparse.ArgumentParser("python run.py build", add_help=False, allow_abbrev=False)
    parser.add_argument("--pyodide", metavar="DIR")
    options, arguments = parser.parse_known_args(arguments)
    if options.pyodide is not None:
        folder = Path(options.pyodide).expanduser().resolve()
        if not options.pyodide or not folder.is_dir():
            sys.exit(f"--pyodide needs the folder of a Pyodide release, not {options.pyodide!r}.")
        os.environ["SIMLIB_BUNDLE_PYODIDE"] = str(folder)
    status = jupyter_book("--keep-going", *arguments)
    if status == 0 and not arguments:
        print("Open " + (ROOT / "_build" / "html" / "index.html").as_uri())
    return status


def serve(arguments: "list[str]") -> int:
    """Serve the built book."""
    return module("edition.serve", *arguments)


def pdf(arguments: "list[str]") -> int:
    """Make the printable book."""
    status = jupyter_book("--builder", "latex", *arguments)
    folder = ROOT / "_build" / "latex"
    status = status or call(
        ["latexmk", "-pdfxe", "-quiet", "-interaction=nonstopmode", "monte-carlo-simulation.tex"],
        folder,
    )
    print(
        f"TeX or the build failed; see {folder}"
        if status
        else f"Open {folder / 'monte-carlo-simulation.pdf'}"
    )
    return status


def missing_tex() -> "list[str]":
    """List the programs and files of TeX that the PDF needs and this machine lacks."""
    missing = [
        program for program in ("xelatex", "latexmk", "kpsewhich") if not shutil.which(program)
    ]
    files = () if missing else ("fncychap.sty", "tabulary.sty", "FreeSerif.otf")
    return missing + [
        name for name in files if subprocess.call(["kpsewhich", name], stdout=subprocess.DEVNULL)
    ]


def test(arguments: "list[str]") -> int:
    """Run every check, and go on after a failure so that all of them are seen."""
    steps = [["ruff", "check", "."], ["ruff", "format", "--check", "."]]
    # One to spare, since many tests wait for another program.
    count = min((os.cpu_count() or 1) + 1, 4)
    workers = ["-n", str(count), "--dist", "loadgroup", "--no-loadscope-reorder"]
    steps.append(["pytest", *workers, "-q", "-rfEs", *arguments])
    with subprocess.Popen([str(PYTHON), "-m", "mypy"], cwd=str(ROOT)) as mypy:  # beside the rest
        failed = [" ".join(step[:2]) for step in steps if module(*step)]
    if mypy.returncode:
        failed.append("mypy")
    if failed:
        print("Failed: " + ", ".join(failed))
    return 1 if failed else 0


def lab(arguments: "list[str]") -> int:
    """Open JupyterLab at the first chapter. It opens even if a source is broken, so that it can be mended."""
    module("edition.workspace")
    first = "notebooks/01-integration.ipynb"
    page = f"/lab/tree/{first}" if (ROOT / first).exists() else "/lab"
    return module("jupyterlab", f"--LabApp.default_url={page}", *arguments)


def bench(arguments: "list[str]") -> int:
    """Fetch the peers, which nothing else needs, and run the benchmarks."""
    if fetch("-r", "requirements.txt", "-r", "benchmarks/requirements.txt"):
        print("The peers could not be installed; their rows will be left out.")
    return module("benchmarks", *arguments)


def main(arguments: "list[str]") -> int:
    """Run one command."""
    if sys.version_info < OLDEST:
        sys.exit(
            "This book needs Python {}.{} or later; this is Python {}.{}.".format(
                *OLDEST, *sys.version_info[:2]
            )
        )
    commands = {
        "build": build,
        "serve": serve,
        "test": test,
        "lab": lab,
        "pdf": pdf,
        "bench": bench,
    }
    name = arguments[0] if arguments else ""
    if name not in (*commands, *MODULES):
        wrong = name not in ("", "-h", "--help")
        print(
            f"There is no command {name!r}.\n\n" * wrong + str(__doc__),
            file=sys.stderr if wrong else sys.stdout,
        )
        return 2 if wrong else 0
    if name == "pdf" and missing_tex():
        sys.exit(
            f"The PDF needs TeX, and this machine lacks {', '.join(missing_tex())}. {TEX_HELP}"
        )
    install()
    if name in commands:
        return commands[name](arguments[1:])
    return module(*MODULES[name], *arguments[1:], cwd=Path.cwd())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
