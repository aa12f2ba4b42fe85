"""This checkout and another commit, installed alike, so that only their code differs."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from bench.servers import scratch_folder

CHECKOUT = Path(__file__).parents[1]


def _git(*arguments):
    return subprocess.check_output(["git", "-C", CHECKOUT, *arguments])


@contextmanager
def installs(commit):
    """Yields two folders that each hold a `skewdb`: the files as they stand, and the commit's."""
    with scratch_folder() as scratch:
        ours, theirs = scratch / "a", scratch / "b"
        theirs.mkdir()
        subprocess.run(["tar", "-x", "-C", theirs], input=_git("archive", commit), check=True)
        names = _git("ls-files", "-z", "--cached", "--others", "--exclude-standard").decode()
        for name in names.split("\0"):
            if (CHECKOUT / name).is_file():
                (ours / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(CHECKOUT / name, ours / name)
        yield _install(ours), _install(theirs)


def _install(source):
    """Without its dependencies, so that both sides use those of this Python."""
    target = source.with_suffix(".installed")
    pip = [sys.executable, "-m", "pip", "install", "-qq", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", "--target", target, source], check=True)
    return target
