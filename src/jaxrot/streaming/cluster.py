"""Processes that share one average.

So little passes between them that `jax.distributed`'s key-value store carries it. That needs no NCCL, MPI or
Gloo, and lets a process that meets bad input tell the others why.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax

from jaxrot.errors import InputError, JaxrotError

_POLL_SECONDS = 0.02


class Cluster:
    """A single process, which has nobody to talk to."""

    index, size = 0, 1

    def gather(self, value: Any) -> list[Any]:
        """Every process's value, in order. Values are what JSON can hold."""
        return [value]

    def check(self) -> None:
        """Raise if another process has reported an error."""


class _Distributed(Cluster):
    def __init__(self) -> None:
        from jax._src.distributed import global_state  # JAX has no public name for the store.

        self.index, self.size = global_state.process_id, global_state.num_processes
        self._store: Any = global_state.client
        self._round = 0

    def gather(self, value: Any) -> list[Any]:
        self._round += 1
        self._store.key_value_set(f"jaxrot/{self._round}/{self.index}", json.dumps(value))
        return [self._wait_for(f"jaxrot/{self._round}/{index}") for index in range(self.size)]

    def _wait_for(self, key: str) -> Any:
        while (value := self._get(key)) is None:
            self.check()
            time.sleep(_POLL_SECONDS)
        return json.loads(value)

    def _get(self, key: str) -> str | None:
        try:
            return self._store.key_value_try_get(key)
        except RuntimeError as error:
            if "NOT_FOUND" in str(error):
                return None
            raise JaxrotError(f"lost the connection to process 0: {str(error).splitlines()[0]}") from None

    def check(self) -> None:
        if (message := self._get("jaxrot/error")) is not None:
            raise JaxrotError(json.loads(message))

    def report(self, error: BaseException) -> None:
        with suppress(RuntimeError):  # Another process has reported first, or is gone.
            message = f"process {self.index} failed: {error or type(error).__name__}"
            self._store.key_value_set("jaxrot/error", json.dumps(message))


@contextmanager
def join(coordinator: str | None, size: int | None, index: int | None, timeout: int) -> Iterator[Cluster]:
    """Join the job that SLURM or MPI describes, or the one given. JAX ends every process once one has been
    silent for `timeout` seconds."""
    given = [value is not None for value in (coordinator, size, index)]
    if any(given) and not all(given):
        raise InputError("give --coordinator, --processes and --process-id together, or none of them")
    options: dict[str, Any] = {}
    if coordinator is not None and size is not None and index is not None:
        host, _, port = coordinator.rpartition(":")
        if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
            raise InputError(f"--coordinator must be HOST:PORT, got {coordinator!r}")
        if not 0 <= index < size:
            raise InputError(f"--process-id must lie from 0 to {size - 1}, got {index}")
        options["cluster_detection_method"] = "deactivate"
        if host in ("localhost", "127.0.0.1", "[::1]"):
            options["coordinator_bind_address"] = coordinator  # The default is every interface.
    jax.config.update("jax_cpu_collectives_implementation", None)
    try:
        jax.distributed.initialize(coordinator, size, index, heartbeat_timeout_seconds=timeout, **options)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot join a cluster ({str(error).splitlines()[0]}). Outside SLURM or MPI, "
            "give --coordinator HOST:PORT, --processes N and --process-id I"
        ) from None
    cluster = _Distributed()
    try:
        jax.local_devices()  # Starting the back end waits for every process, so do it before anything can fail.
        yield cluster
    except Exception as error:
        cluster.report(error)
        raise
