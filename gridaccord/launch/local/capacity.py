"""Refusing, before it starts, a run that this machine cannot hold."""

import resource
from contextlib import suppress
from pathlib import Path

import psutil

from gridaccord.errors import InputError

# An agent's socket at the operator, or its channel at the launcher, and one being replaced.
FILES_PER_AGENT = 2
SPARE_FILES = 64
# Its own two, ZeroMQ's two, and one of a solver.
THREADS_PER_AGENT = 5
# The launcher, the operator and the libraries that all agents share.
SHARED_MB = 400
AGENT_MB = 16
CGROUP = Path("/sys/fs/cgroup")
# From this size on, memory is worth some processor time.
LARGE_FLEET = 8
REMEDY = "use fewer microgrids, or spread them with --cluster"


def reserve_open_files(agents: int) -> None:
    """Raise this process's limit on open files as far as the fleet needs; children inherit it."""
    needed = FILES_PER_AGENT * agents + SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if _allows(soft, needed):
        return
    if not _allows(hard, needed):
        raise InputError(
            f"{agents} microgrids need {needed} open files, but the limit is {hard}; "
            "raise it (ulimit -Hn), or use fewer microgrids"
        )
    resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


def check_room_for_processes(agents: int) -> None:
    needed_mb, free_mb = SHARED_MB + AGENT_MB * agents, available_memory_mb()
    if needed_mb > free_mb:
        raise InputError(
            f"{agents} microgrids need about {needed_mb:,} MB of memory, but {free_mb:,.0f} MB "
            f"are available; {REMEDY}"
        )
    threads = THREADS_PER_AGENT * agents
    most, _ = resource.getrlimit(resource.RLIMIT_NPROC)
    if not _allows(most, threads):
        raise InputError(
            f"{agents} microgrids need {threads} threads, but the limit is {most}; "
            f"raise it (ulimit -u), {REMEDY}"
        )


def available_memory_mb(membership: Path = Path("/proc/self/cgroup"), root: Path = CGROUP) -> float:
    """What the machine has free, or less where a container or a batch job sets a limit."""
    limits = [float(psutil.virtual_memory().available)]
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (Path(group), *Path(group).parents):
                # "max" means no limit.
                with suppress(OSError, ValueError):
                    limits.append(
                        int((root / controllers / level.relative_to("/") / name).read_text())
                    )
    return min(limits) / 1e6


def _allows(limit: int, needed: int) -> bool:
    return limit == resource.RLIM_INFINITY or limit >= needed
