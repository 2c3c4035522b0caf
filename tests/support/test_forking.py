import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from stemloom.support.forking import Forker

pytestmark = pytest.mark.filterwarnings("ignore:subprocess .* is still running")


def program(text):
    return partial(exec, "import atexit, os, sys\n" + text, {})


def test_a_copy_has_the_modules_and_todays_folder_variables_and_output(tmp_path, monkeypatch):
    forker = Forker(["colorsys", "no_such_module"], AT_IMPORT="1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LATER", "yes")
    said = (
        "print('colorsys' in sys.modules, os.getcwd(), os.getenv('LATER'), os.getenv('AT_IMPORT'))"
    )
    with Path("said").open("w") as file:
        work = program(f"atexit.register(print, 'end'); {said}")
        assert forker.start(work, [file.fileno()] * 2)()
    assert Path("said").read_text() == f"{sys.platform == 'linux'} {tmp_path} yes None\nend\n"


def test_any_end_but_a_return_is_a_failure_and_spares_the_others(capfd):
    forker = Forker([])
    endings = ["sys.exit('why')", "1 / 0", f"os.kill(os.getpid(), {signal.SIGKILL:d})", ""]
    waits = [forker.start(program(text)) for text in endings]
    assert [wait() for wait in waits] == [False, False, False, True]
    said = capfd.readouterr().err
    assert "why" in said
    assert "ZeroDivisionError" in said


def test_the_idle_process_ends_with_its_owner():
    code = "from stemloom.support.forking import Forker; import os; f = Forker([]); os._exit(0)"
    # The output closes only when the idle process, which shares it, has ended.
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60).stderr == b""
    )


@pytest.mark.slow
def test_what_a_run_preloads_starts_neither_cuda_nor_a_thread():
    code = """
import importlib, threading, torch
from stemloom_pipelines.driver import PRELOADED
asked = []
torch.cuda.is_available = torch.cuda._lazy_init = lambda: asked.append(1)
list(map(importlib.import_module, PRELOADED))
print(len(asked), threading.active_count())
"""
    variables = os.environ | {"_KFP_RUNTIME": "true"}
    done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True)
    assert done.stdout.split() == [b"0", b"1"], done.stderr
