"""A private network namespace with one veth pair, which has no way to any other network."""

from __future__ import annotations

import ctypes
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

NEAR, FAR = "near", "far"
"""The two ends of the pair."""

_CLONE_NEWNET = 0x40000000


def obstacle() -> str | None:
    """Why tc cannot be tried here, if it cannot."""
    if sys.platform != "linux":
        return "tc needs Linux."
    if os.geteuid():
        return "a network namespace needs root. Run this with sudo."
    if not shutil.which("tc"):
        return "tc is missing. Install it, as with: apt-get install iproute2"
    try:
        with private_link():
            shell(f"tc qdisc add dev {NEAR} root handle 1: htb")
    except OSError as error:
        return f"this system gives no network namespace with veth and HTB ({error})."
    return None


@contextmanager
def private_link() -> Iterator[None]:
    """Move this thread, and what it starts, into a namespace with no name, which ends with its last user."""
    with open("/proc/thread-self/ns/net", "rb") as home:
        _call("unshare", _CLONE_NEWNET)
        try:
            shell(f"ip link add {NEAR} type veth peer name {FAR}")
            for end in (NEAR, FAR):  # with no address, the kernel sends nothing of its own
                shell(f"ip link set {end} addrgenmode none || true; ip link set {end} up")
            yield
        finally:
            _call("setns", home.fileno(), _CLONE_NEWNET)


def shell(script: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(["sh"], input=script, capture_output=True, text=True, timeout=60, check=False)
    if done.returncode:
        raise OSError(done.stderr.strip())
    return done


def _call(name: str, *arguments: int) -> None:
    """`os` has these system calls only from Python 3.12."""
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")
