"""Printing a command's result, and turning its errors into one message and an exit status."""

import contextlib
import errno
import json
import os
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_INPUT_ERRORS = {"smm": "InputError", "data_moments": "DataError", "model": "ModelInputError"}
_BAD_PATHS = (errno.EACCES, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENOENT, errno.EROFS, errno.ENAMETOOLONG)


def run_app(app: Callable[[], Any]) -> None:
    # A cluster's manager ends a job with SIGTERM; treat it as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app()


def execute(command: Callable[..., Any], as_json: bool, debug: bool) -> None:
    """Run `command`, which takes this project's package `results` and the default folder, and gives a Report."""
    try:
        with _output_to_stderr():
            import results
            from results._commands.folders import AUTOMATIC

            report = command(results, AUTOMATIC)
    except KeyboardInterrupt:
        _stop("Interrupted. Finished work is kept, and the same command goes on from there.", INTERRUPTED)
    except Exception as error:
        if debug:
            raise
        _stop(*_explain(error))
    _show(report, as_json)
    if any(warning["code"] == "variant_failed" for warning in report.warnings):
        raise SystemExit(FAILED)


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Whatever a model prints, in this process or a worker, must not get into the tables or the JSON."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _explain(error: Exception) -> tuple[str, int]:
    if any(isinstance(error, getattr(sys.modules.get(home), name, ())) for home, name in _INPUT_ERRORS.items()):
        return f"Error: {error}", BAD_INPUT
    if isinstance(error, OSError) and error.filename:
        if error.errno in _BAD_PATHS:
            return f"Error: {error.filename}: {error.strerror}. Check the path.", BAD_INPUT
        remedy = "What was stored is intact. Free some space, and repeat the command to go on."
        return f"Error: cannot write {error.filename}: {error.strerror}. {remedy}", FAILED
    if type(error).__module__.partition(".")[0] in _INPUT_ERRORS:
        return f"Error: {error}", FAILED
    return f"Error: {type(error).__name__}: {error}. Run again with --debug to see where.", FAILED


def _stop(message: str, status: int) -> NoReturn:
    from results._output.table import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    raise SystemExit(status)


def _show(report: Any, as_json: bool) -> None:
    from results._output.report import as_text
    from results._output.table import printable
    from results._output.terminal import paragraph

    width = min(max(shutil.get_terminal_size((110, 24)).columns, 60), 130)
    print(
        json.dumps(report.to_dict(), indent=1, allow_nan=False) if as_json else f"\n{as_text(report, width)}",
        flush=True,
    )
    for warning in report.warnings:
        print("\n" + paragraph(f"Warning ({warning['code']}): {warning['message']}", width), file=sys.stderr)
    if report.folder:
        print(
            printable(f"Report: {report.folder / 'report.html'}").join("\n\n"),
            end="",
            file=sys.stderr if as_json else sys.stdout,
        )
