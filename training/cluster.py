"""The workers of a Dask scheduler, as a pool for `fan_out`."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import lanefree_gym
from lanefree_gym.errors import InputError, import_extra

CONNECT_SECONDS = 10.0
IDLE_SECONDS = 60.0
"""How long a cluster may be without a worker."""


class Cluster:
    """Results stay on the workers until they are taken. Dask redoes those that a worker loses."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._require_our_version("scheduler", client.run_on_scheduler(_version_probe()))

    def slots(self) -> int:
        deadline = time.monotonic() + IDLE_SECONDS
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise ConnectionError(f"it has had no worker for {IDLE_SECONDS:g} s")
            time.sleep(0.1)
        if newcomers := list(threads.keys() - self._checked):
            with suppress(OSError):  # One has just died, and the rest are checked next time.
                for worker, found in self._client.run(_version_probe(), workers=newcomers).items():
                    self._require_our_version(f"worker {worker}", found)
                    self._checked.add(worker)
        return sum(threads.values())

    def submit(self, call: Callable[[], Any]) -> Any:
        return self._client.submit(call, pure=False)

    def take(self, pending: list[Any]) -> Any:
        wait = import_extra("distributed", "cluster").wait
        while True:  # Each wait is short, so as to notice when the last worker has gone.
            with suppress(TimeoutError):
                done = wait(pending, timeout=1, return_when="FIRST_COMPLETED").done
                first = min(done, key=pending.index)
                break
            self.slots()
        pending.remove(first)
        return first.result()

    def _require_our_version(self, who: str, found: str | None) -> None:
        if found != lanefree_gym.__version__:
            raise InputError(
                f"The Dask {who} of {self._address} needs lanefree-gym "
                f"{lanefree_gym.__version__}, and has {found or 'none'}."
            )


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    distributed = import_extra("distributed", "cluster")
    try:
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints, such as tcp://HOST:8786."
        ) from None
    try:
        yield Cluster(client, address)
    except (OSError, CancelledError, distributed.KilledWorker) as error:
        raise ConnectionError(f"The Dask cluster at {address} failed: {error}") from error
    finally:
        client.close()


def _version_probe() -> Callable[[], str | None]:
    """A local function is sent whole, so it runs even where this package is missing."""

    def probe() -> str | None:
        try:
            return __import__("lanefree_gym").__version__
        except ImportError:
            return None

    return probe
