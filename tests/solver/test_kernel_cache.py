"""Where compiled kernels are kept."""

import tempfile

import pytest

from calibrate import jit


@pytest.fixture
def folder_for(tmp_path, monkeypatch):
    """The cache folder of a kernel with this source, where the user's own cannot be made."""
    blocked = tmp_path / "a file"
    blocked.touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(jit.platformdirs, "user_cache_dir", lambda name: str(blocked / name))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def find(source):
        (tmp_path / "kernel.py").write_text(f"from calibrate.jit import kernel\n{source}")
        return jit._cache_folder.__wrapped__(tmp_path)

    return find


def test_the_temporary_folder_stands_in_for_an_unwritable_home(folder_for, tmp_path):
    folder = folder_for("")
    assert folder.is_dir() and folder.is_relative_to(tmp_path)


def test_with_nowhere_to_write_nothing_is_cached(folder_for, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "a file"))
    assert folder_for("") is None


def test_changed_source_is_not_served_old_machine_code(folder_for):
    assert folder_for("x = 1") == folder_for("x = 1") != folder_for("x = 2")
