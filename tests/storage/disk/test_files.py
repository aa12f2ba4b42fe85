"""Flushing on macOS, with its calls mocked."""

import errno
from unittest.mock import Mock

import pytest

from skewdb.storage.disk import files


@pytest.fixture
def macos(monkeypatch):
    system = Mock(platform="darwin")
    for module in ("sys", "fcntl", "os"):
        monkeypatch.setattr(files, module, system)
    return system


def test_a_full_flush_is_enough(macos):
    files.SystemFile(7).flush()
    macos.fcntl.assert_called_once_with(7, macos.F_FULLFSYNC)
    macos.fsync.assert_not_called()


@pytest.mark.parametrize("refusal", [errno.ENOTSUP, errno.ENOTTY, errno.EINVAL])
def test_fsync_stands_in_where_it_is_refused(macos, refusal):
    macos.fcntl.side_effect = OSError(refusal, "refused")
    files.SystemFile(7).flush()
    macos.fsync.assert_called_once_with(7)


@pytest.mark.parametrize("failure", [errno.EIO, errno.ENOSPC])
def test_a_failed_flush_is_not_tried_again(macos, failure):
    macos.fcntl.side_effect = OSError(failure, "failed")
    with pytest.raises(OSError, match="failed"):
        files.SystemFile(7).flush()
    macos.fsync.assert_not_called()
