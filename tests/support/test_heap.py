"""Freed memory is used again, and is given back afterwards."""

import platform
import subprocess
import sys

import pytest

_SCRIPT = """
import mmap
from pathlib import Path
from stemloom.support.heap import reusing_memory

def kept():
    block = b"1" * 2**26
    del block
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    print(pages * mmap.PAGESIZE > 2**26)

kept()
with reusing_memory():
    with reusing_memory():
        kept()
    kept()
kept()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_freed_block_is_kept_until_the_last_user_leaves():
    said = subprocess.check_output([sys.executable, "-c", _SCRIPT], text=True)
    assert said.split() == ["False", "True", "True", "False"]
