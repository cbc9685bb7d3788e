"""The kernels of the build and of nbval claim no port that another process could take first."""

import gc
import os
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel

from book._ext.run_ahead import execute
from edition.kernels import Manager

posix = pytest.mark.skipif(os.name != "posix", reason="Windows has only ports")
ASK = "from ipykernel import get_connection_info as info; print(info(unpack=True)['transport'])"


@posix
def test_nbval_needs_no_port_and_leaves_no_history(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    kernel = RunningKernel(CURRENT_ENV_KERNEL_NAME)
    try:
        assert Path(f"{kernel.km.ip}-{kernel.km.shell_port}").is_socket()
    finally:
        kernel.stop()
    assert list(tmp_path.iterdir()) and not list(tmp_path.rglob("history*"))


@posix
def test_the_build_needs_no_port_even_in_a_deep_temporary_folder(tmp_path, monkeypatch):
    deep = tmp_path / ("deep" * 30)
    deep.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(ASK)])
    nbformat.write(notebook, tmp_path / "one.ipynb")
    [cell] = nbformat.reads(execute(tmp_path, "one", 60), 4).cells
    assert cell.outputs[0].text == "ipc\n"


@posix
def test_each_has_a_private_folder_that_goes_with_it():
    managers = [Manager(), Manager()]
    folders = {Path(manager.ip).parent for manager in managers}
    assert [folder.stat().st_mode & 0o777 for folder in folders] == [0o700] * 2
    del managers
    gc.collect()
    assert not any(folder.exists() for folder in folders)


def test_a_kernel_that_dies_at_the_start_says_why(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipykernel_launcher.py").write_text("raise SystemExit('the reason')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(RuntimeError, match="Kernel died"):
        RunningKernel(CURRENT_ENV_KERNEL_NAME)
    assert "the reason" in capfd.readouterr().err
