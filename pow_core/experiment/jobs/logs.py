"""A job's log file."""

import gc
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from pow_core.errors import InputError
from pow_core.storage import StrPath
from pow_core.version import __version__


@contextmanager
def job_log(path: StrPath) -> Iterator[None]:
    """Send output and warnings to ``path``, and end a failed job with its cause on the console.

    Scripts import their job inside this block. Most of a short job is imports and the exit, and
    both are a third quicker when the garbage collector does not keep scanning the modules.
    """
    gc.set_threshold(300_000)
    start = time.perf_counter()
    with Path(path).open("w", encoding="utf-8", buffering=1) as log:
        try:
            with redirect_stdout(log), redirect_stderr(log), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: print(f"Warning: {message}")
                print(f"pow-core {__version__}")
                yield
                print(f"Finished in {time.perf_counter() - start:.1f} s")
        except (InputError, OSError, FloatingPointError, ModuleNotFoundError) as error:
            failure = f"Error: {error}"
        except Exception:
            failure = traceback.format_exc()
        else:
            gc.freeze()
            return
        print(failure, file=sys.stderr)  # first, as a full disk takes no more lines
        print(failure, file=log)
    sys.exit(1)
