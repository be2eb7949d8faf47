"""What the benchmark runs on."""

import os
import platform
from importlib import metadata
from pathlib import Path

import jax

from jaxrot.kernels import native


def hardware():
    device = jax.devices()[0]
    on_cpu = device.platform == "cpu"
    return {
        "platform": device.platform,
        "device": _processor() if on_cpu else device.device_kind,
        "devices_found": jax.device_count(),
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
        "host_bytes": host_bytes(),
        "device_bytes": device_bytes(),
        "default_kernel": (on_cpu and native.status().instruction_set) or "jax",
        "system": platform.platform(),
    }


def versions(peers):
    return {"python": platform.python_version()} | {
        package: _version(package) for package in ("jaxrot", "jax", "jaxlib", "numpy", *peers)
    }


def host_bytes():
    """The physical memory, or a container's limit if that is less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [_read(f"/sys/fs/cgroup/{name}") for name in ("memory.max", "memory/memory.limit_in_bytes")]
    return min([physical, *(int(limit) for limit in limits if limit.isdigit())])


def device_bytes():
    return (jax.devices()[0].memory_stats() or {}).get("bytes_limit") or host_bytes()


def _processor():
    names = [line.partition(":")[2] for line in _read("/proc/cpuinfo").splitlines() if "model name" in line]
    return names[0].strip() if names else platform.processor() or platform.machine()


def _read(path):
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""


def _version(package):
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
