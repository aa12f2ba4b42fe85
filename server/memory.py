"""How much memory this process may use."""

import os
from contextlib import suppress
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def default_data_limit() -> int:
    return usable_memory() // 2


def usable_memory(cgroups: Path = CGROUPS, membership: Path = MEMBERSHIP) -> int:
    """The least of the machine's memory and our cgroups' limits, in bytes; zero if unknown."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    files = [cgroups / "memory.max", cgroups / "memory/memory.limit_in_bytes"]  # versions 2 and 1
    with suppress(OSError):
        own = Path(membership.read_text().partition("0::/")[2].strip())
        files += [cgroups / group / "memory.max" for group in (own, *own.parents)]
    for file in files:
        with suppress(OSError, ValueError):  # no such file, or "max"
            sizes.append(int(file.read_text()))
    return min(sizes, default=0)
