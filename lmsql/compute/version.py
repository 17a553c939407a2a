"""Which code this is, for telling whether two results came from the same."""

import hashlib
from functools import cache
from pathlib import Path

import lmsql


@cache
def estimator_version() -> str:
    """The release and a digest of the code: installs from git differ under one release number."""
    return f"{lmsql.__version__}+{digest_of(Path(lmsql.__file__).parent)}"


def digest_of(package: Path) -> str:
    """Of every module, so that code which is new or has moved cannot leave a stale result."""
    digest = hashlib.sha256()
    for source in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not source.startswith("starter/"):  # a wheel has this folder, and a checkout does not
            digest.update(f"{source}\0{(package / source).read_text('utf-8')}\0".encode())
    return digest.hexdigest()[:10]
