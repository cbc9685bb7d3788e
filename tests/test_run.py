"""run.py, with its installs played by stand-ins."""

import os
import subprocess
import sys
from importlib.metadata import metadata

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import run


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A checkout whose `venv` only makes a file. It returns the installs asked for, and their next exit codes."""
    for name in ("requirements.txt", "pyproject.toml"):
        (tmp_path / name).write_text("a")
    python, installs, codes = tmp_path / ".venv" / "python", [], []

    def module(*arguments):
        if "install" not in arguments or arguments[-1] == "uv":
            return 0
        installs.append(arguments)
        return codes.pop() if codes else 0

    for name, value in {
        "ROOT": tmp_path,
        "VENV": python.parent,
        "PYTHON": python,
        "module": module,
        "call": lambda command: 0,
    }.items():
        monkeypatch.setattr(run, name, value)
    monkeypatch.setattr(subprocess, "call", lambda command: python.touch())
    monkeypatch.setattr(subprocess, "check_output", lambda command: b"global.extra-index-url='a'")
    return installs, codes


@pytest.mark.parametrize(
    ("codes", "installers", "status"),
    [([0], ["uv"], 0), ([0, 2], ["uv", "pip"], 0), ([1, 1], ["uv", "pip"], 1), ([-2], ["uv"], -2)],
)
def test_pip_steps_in_if_uv_fails_but_not_if_it_is_interrupted(checkout, codes, installers, status):
    checkout[1].extend(codes)
    assert run.fetch("numpy") == status
    assert [command[0] for command in checkout[0]] == installers


@pytest.mark.parametrize("setting", [b"global.index-url='a'", b":env:.no-index='1'"])
def test_the_users_own_index_is_respected(checkout, monkeypatch, setting):
    monkeypatch.setattr(subprocess, "check_output", lambda command: setting)
    run.install()
    assert [command[0] for command in checkout[0]] == ["pip"]


def test_compiled_modules_are_kept_whatever_the_shell_says(monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(run.signal, "signal", lambda *_: None)
    assert run.call([sys.executable, "-c", "import sys; sys.exit(sys.dont_write_bytecode)"]) == 0


def test_installs_once_and_again_after_a_change(checkout):
    run.install()
    run.install()
    assert len(checkout[0]) == 1
    (run.ROOT / "requirements.txt").write_text("b")
    (mine := run.VENV / "my package").touch()
    run.install()
    assert len(checkout[0]) == 2 and mine.exists()


def test_a_broken_install_is_made_afresh(checkout):
    checkout[1].extend([1, 1])
    with pytest.raises(SystemExit, match="try again"):
        run.install()
    (debris := run.VENV / "half a package").touch()
    run.install()
    assert len(checkout[0]) == 3 and not debris.exists()


def test_what_is_missing_is_named(monkeypatch, capsys):
    assert run.main(["biuld"]) == 2 and "no command 'biuld'" in capsys.readouterr().err
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SystemExit, match="lacks xelatex, latexmk"):
        run.main(["pdf"])
    monkeypatch.setattr(sys, "version_info", (3, 9, 0))
    with pytest.raises(SystemExit, match=r"3\.11 or later; this is Python 3\.9"):
        run.main(["build"])


def test_no_pin_refuses_the_first_release_of_this_python():
    first = "{}.{}.0".format(*sys.version_info)
    lines = (run.ROOT / "requirements.txt").read_text().splitlines()
    pins = [Requirement(text) for line in lines if (text := line.split("#")[0].strip())]
    for pin in pins:
        if pin.marker is None or pin.marker.evaluate():
            assert first in SpecifierSet(metadata(pin.name).get("Requires-Python", "")), pin


@pytest.fixture
def calls(monkeypatch):
    """Record each command after `python -m`, with its folder, and run none."""
    calls = []
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(run, "install", lambda: None)
    monkeypatch.setattr(run, "call", lambda c, cwd=run.ROOT: calls.append((c[2:], cwd)) or 0)
    return calls


@pytest.mark.parametrize("name", ["release", "grade", "mark", "override", "report", "validate"])
def test_paths_start_in_the_users_folder(name, calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run.main([name, "a b", "--force"]) == 0
    start = ["simlib.validate"] if name == "validate" else ["course", name]
    assert calls == [([*start, "a b", "--force"], tmp_path)] and name in run.__doc__


def test_a_pyodide_to_bundle_is_passed_by_its_whole_path(calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="not 'pyodide'"):
        run.main(["build", "--pyodide", "pyodide"])
    (tmp_path / "pyodide").mkdir()
    run.main(["build", "--path-output", "out", "--pyodide=pyodide", "-q"])
    assert os.environ["SIMLIB_BUNDLE_PYODIDE"] == str(tmp_path / "pyodide")
    assert calls[0][0][-4:] == ["--keep-going", "--path-output", "out", "-q"]


def test_serve_and_lab_pass_their_options_on(calls):
    run.main(["serve", "--port", "8123"])
    run.main(["lab", "--no-browser"])
    serve, refresh, lab = (command for command, _ in calls)
    assert serve == ["edition.serve", "--port", "8123"] and refresh == ["edition.workspace"]
    assert (lab[0], lab[-1]) == ("jupyterlab", "--no-browser")
