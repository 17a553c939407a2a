"""Compiled code is kept wherever it safely can be, and is never stale."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest

import lmsql
from lmsql.compute import compiled

KERNEL = """
from lmsql.compute.compiled import compiled
from shop.rates import rate

@compiled
def taxed(price):
    return price * rate()

@compiled
def first_of(pair):
    return pair.first
"""
RATES = """
from lmsql.compute.compiled import compiled
from shop.law import RATE

@compiled
def rate():
    return RATE
"""


@pytest.fixture
def shop(tmp_path, monkeypatch):
    """A package in which nothing can be written, of a user with no home."""
    package = tmp_path / "shop"
    package.mkdir()
    files = {
        "__init__": "",
        "kernel": KERNEL,
        "rates": RATES,
        "law": "RATE = 2",
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    (package / "__pycache__").touch()  # stops root too, as permissions would not
    (tmp_path / "shared").mkdir(mode=0o700)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("HOME", os.devnull)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "shared"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled, "_USUAL_TEMPORARY", str(tmp_path / "absent"))
    yield package
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "shop"]:
        del sys.modules[name]
    compiled._digest.cache_clear()
    compiled._say_that_nothing_is_kept.cache_clear()


def run():
    """As a new process would: 10 with tax, and whether that took a compilation."""
    forget()
    kernel = import_module("shop.kernel").taxed
    return kernel(10), not kernel.dispatcher.stats.cache_hits


def test_it_is_compiled_once_and_again_when_a_constant_elsewhere_changes(shop, tmp_path):
    assert [run(), run()] == [(20, True), (20, False)]
    [private] = (tmp_path / "shared").iterdir()
    assert private.stat().st_mode & 0o777 == 0o700
    (shop / "law.py").write_text("RATE = 3")
    assert [run(), run()] == [(30, True), (30, False)]
    (shop / "law.py").write_text("RATE = 3\nUNUSED = 4")
    (shop / "kernel.py").write_text(f"# A comment{KERNEL}")
    assert run() == (30, False)


def test_it_is_compiled_again_when_the_fields_of_an_argument_change_places(shop):
    for fields in ("first second", "second first"):
        forget()
        (shop / "pairs.py").write_text(
            f"import collections\nPair = collections.namedtuple('Pair', '{fields}')"
        )
        pair = import_module("shop.pairs").Pair(first=1.0, second=2.0)
        assert import_module("shop.kernel").first_of(pair) == 1


def test_the_folder_that_the_user_names_comes_first_and_may_be_damaged(shop, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "mine"))
    run()
    [index] = tmp_path.glob("mine/*/*.nbi")
    index.write_bytes(b"torn")
    assert [run(), run()] == [(20, True), (20, False)]


@pytest.mark.parametrize("flaw", ["open", "link", "open around"])
def test_no_code_is_kept_where_another_user_could_change_it(shop, tmp_path, caplog, flaw):
    private = tmp_path / "shared" / f"lmsql-compiled-{os.geteuid()}"
    if flaw == "link":
        private.symlink_to(tmp_path)
    else:
        private.mkdir(mode=0o700)
        (private if flaw == "open" else private.parent).chmod(0o777)
    assert run() == (20, True)
    assert "Set NUMBA_CACHE_DIR" in caplog.text
    assert list(tmp_path.rglob("*.nbi")) == []


def test_all_compiled_code_goes_through_the_one_decorator():
    sources = Path(lmsql.__file__).parent.rglob("*.py")
    users = [path for path in sources if re.search(r"(from|import) numba", path.read_text())]
    assert users == [Path(compiled.__file__)]


def test_a_new_process_loads_kept_code_without_numbas_compiler(tmp_path):
    (tmp_path / "kept.py").write_text(
        "import sys\nimport numpy as np\nfrom lmsql.compute.compiled import compiled\n"
        "@compiled\ndef total(n):\n    return np.ones(n).sum() + hash(n)\n"
        "print(total(3), 'numba.misc.cffiimpl' in sys.modules)\n"
    )
    command = [sys.executable, str(tmp_path / "kept.py")]
    printed = [subprocess.check_output(command, text=True) for _ in range(2)]
    assert printed == ["6.0 True\n", "6.0 False\n"]
