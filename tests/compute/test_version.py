import pytest

from lmsql.compute.version import digest_of

CHANGES = {
    "edited": lambda package: (package / "old/model.py").write_text("rate = 2"),
    "added": lambda package: (package / "new/levels.py").write_text(""),
    "moved": lambda package: (package / "old/model.py").rename(package / "new/model.py"),
    "deleted": lambda package: (package / "old/model.py").unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_refit_fingerprint_changes_with_any_module(tmp_path, change):
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
    (tmp_path / "old/model.py").write_text("rate = 1")
    before = digest_of(tmp_path)
    (tmp_path / "old/model.pyc").write_bytes(b"compiled")
    assert digest_of(tmp_path) == before
    CHANGES[change](tmp_path)
    assert digest_of(tmp_path) != before
