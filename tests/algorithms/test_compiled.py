"""Kernels work whatever has become of numba's cache."""

import importlib
import resource
import sys

import numba
import pytest

from waveplane.algorithms import kernel_cache

HEAD = "from waveplane.algorithms.compiled import inline, non_allocating_kernel\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """`load(n)` imports afresh a kernel whose helper, in another file, returns n."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "a_kernel.py").write_text(
        f"{HEAD}from a_helper import number\n@non_allocating_kernel\ndef run(): return number()\n"
    )

    def load(number):
        (tmp_path / "a_helper.py").write_text(f"{HEAD}@inline\ndef number(): return {number}\n")
        for forget in (kernel_cache._digest_of_helpers, kernel_cache.warn_unsaved):
            forget.cache_clear()
        for name in ("a_kernel", "a_helper"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("a_kernel").run

    return load


def test_a_kernel_is_kept_until_a_helper_in_another_file_changes(load):
    assert load(1)() == 1
    again = load(1)
    assert (again(), again.stats.cache_hits.total()) == (1, 1)
    assert again.targetoptions["_nrt"] is False
    assert load(2)() == 2


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(load, tmp_path, suffix):
    load(1)()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:20])
    assert load(1)() == 1
    again = load(1)
    assert (again(), again.stats.cache_hits.total()) == (1, 1)


def test_with_nowhere_to_write(load, tmp_path, monkeypatch, caplog):
    (tmp_path / "__pycache__").write_text("not a directory")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "__pycache__"))
    assert load(1)() == 1
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_with_a_full_disk(load, caplog):
    run, before = load(1), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        answer = run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert answer == 1
    assert "NUMBA_CACHE_DIR" in caplog.text
