"""Child processes that never outlive the command, however it ends."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from dvpp.errors import RunError

_LOOK_FOR_PARENT_S = 0.2
_PARENT_VARIABLE = "DVPP_PARENT_PID"


def exit_with_parent() -> None:
    """End this process soon after the one that started it, even if that one is killed.

    It polls, since on Windows a thread that waits on a pipe can hang the loading of SciPy's
    libraries. The parent names itself, since there a launcher stands between.
    """
    import psutil  # Only a child needs it.

    parent_pid = int(os.environ.pop(_PARENT_VARIABLE, os.getppid()))

    def wait() -> None:
        with suppress(psutil.Error):
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_LOOK_FOR_PARENT_S)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


class Child:
    """A Python module that runs as a child process."""

    def __init__(
        self,
        label: str,
        arguments: Sequence[str],
        env: Mapping[str, str],
        reads_output: bool = False,
    ) -> None:
        self._label = label
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if reads_output else None,
            stderr=self._errors,
            env={
                "OPENBLAS_NUM_THREADS": "1",
                **os.environ,
                **env,
                _PARENT_VARIABLE: str(os.getpid()),
            },
            # Ctrl-C goes to the parent alone, which saves the results first.
            start_new_session=True,
            creationflags=getattr(
                subprocess, "CREATE_NEW_PROCESS_GROUP", 0
            ),  # The same on Windows.
        )

    def require_alive(self) -> None:
        status = self.process.poll()
        if status is not None:
            self._errors.seek(0)
            last_words = self._errors.read().decode(errors="replace").strip().split("\n")[-1]
            how = (
                f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            )
            raise RunError(f"{self._label} died: its process {how}. {last_words}".strip())

    def stop(self) -> None:
        with self.process, self._errors:
            self.process.kill()
