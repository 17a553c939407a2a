"""Keeps who may read a file, when a new file takes its place."""

import logging
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

_ACL = "system.posix_acl_access"


def copy_access(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access control list of `old`, as far as we may."""
    if sys.platform != "win32":
        with suppress(PermissionError):
            owner = old.stat()
            os.chown(new, owner.st_uid if os.geteuid() == 0 else -1, owner.st_gid)
    with suppress(PermissionError):  # some network and USB drives have no modes
        shutil.copymode(old, new)
    if sys.platform == "linux":
        try:
            _copy_attributes(old, new)
        except OSError as error:
            log.warning(
                "The access control list of %s could not be kept (%s). Check it with getfacl.",
                old,
                error.strerror,
            )


def _copy_attributes(old: Path, new: Path) -> None:
    """Linux keeps the lists, POSIX and NFS alike, and SELinux labels as extended attributes."""
    try:
        names = os.listxattr(old)
    except OSError:
        return  # this file system has none
    if _ACL not in names and _ACL in os.listxattr(new):
        os.removexattr(new, _ACL)  # inherited from the folder, and taken off `old` on purpose
    for name in names:
        try:
            os.setxattr(new, name, os.getxattr(old, name))
        except OSError:
            if "acl" in name:
                raise
