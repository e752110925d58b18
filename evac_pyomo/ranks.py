"""Ending every MPI rank when one of them fails."""

import sys
import time
import traceback
from types import TracebackType

from evac_pyomo.errors import InputError
from evac_pyomo.launcher import world

PATIENCE_SECONDS = 3.0  # for the other ranks to fail in the same way
FAILED = 77  # the tag of the messages


def end_all_ranks(message: str, status: int) -> int:
    """Print the message once. If only some ranks failed, the others would wait for ever, so abort them."""
    everyone = world()
    if everyone is None:
        print(message, file=sys.stderr)
        return status

    others = [rank for rank in range(everyone.size) if rank != everyone.rank]
    sent = [everyone.isend(None, rank, FAILED) for rank in others]
    failed, deadline = {everyone.rank}, time.monotonic() + PATIENCE_SECONDS
    while len(failed) < everyone.size and time.monotonic() < deadline:
        time.sleep(0.02)
        for rank in others:
            if rank not in failed and everyone.iprobe(rank, FAILED):
                everyone.recv(source=rank, tag=FAILED)
                failed.add(rank)
    if len(failed) == everyone.size:
        if everyone.rank == 0:
            print(message, file=sys.stderr, flush=True)
        for request in sent:
            request.wait()
        return status
    if everyone.rank == min(failed):
        print(f"Rank {everyone.rank} failed, so all are stopped.\n{message}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # so that the launcher can relay the message
    else:
        time.sleep(PATIENCE_SECONDS)
    everyone.Abort(status)
    return status


def end_on_error(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """For `sys.excepthook`, where another program's command line runs ours."""
    if isinstance(error, InputError):
        sys.exit(end_all_ranks(str(error), 2))
    sys.exit(end_all_ranks("".join(traceback.format_exception(error)), 1))
