"""Joining the processes of several hosts into one fit."""

import ipaddress
import os
import socket

import jax

from lspm_jax.network import InputError
from lspm_jax.network.errors import require_integer


def join_hosts(coordinator: str, *, processes: int, process_id: int) -> None:
    """Connect to the other processes. Each calls this before any JAX work, and then the same `fit`.

    Process 0 listens at `coordinator`, which is "HOST:PORT", and on that address alone, unless
    JAX_COORDINATOR_BIND_ADDRESS names another. It has no authentication, so trust the network.
    """
    require_integer("processes", processes, 1)
    require_integer("process_id", process_id, 0)
    host, _, port = str(coordinator).rpartition(":")
    if not host or not port.isdigit():
        raise InputError(f"coordinator must be HOST:PORT, not {coordinator!r}.")
    if process_id >= processes:
        raise InputError(f"process_id must be below processes ({processes}), not {process_id}.")
    bind = os.environ.get("JAX_COORDINATOR_BIND_ADDRESS")
    if not bind and process_id == 0 and processes > 1:
        _require_reachable(host.strip("[]"))
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        coordinator_bind_address=bind or coordinator,
        cluster_detection_method="deactivate",
    )


def _require_reachable(host: str) -> None:
    """Debian maps a machine's own name to loopback, where other hosts would call in vain."""
    try:
        found = {str(x[4][0]) for x in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError) as error:
        raise InputError(f"The coordinator's host {host!r} has no address: {error}.") from None
    meant = host.lower() in {*found, "localhost"}
    if not meant and all(ipaddress.ip_address(x).is_loopback for x in found):
        raise InputError(
            f"On this machine {host!r} is {min(found)}, which no other can reach. Give the IP"
            " address that the others know it by, or localhost if all processes run here."
        )
