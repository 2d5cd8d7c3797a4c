"""The entry point. Commands import the library only when they run, so that --help is quick."""

import argparse
import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import commsched as cs
from commsched._cli.inputs import check_standard_input
from commsched._cli.streams import (
    drop_unwritten_text,
    fill_closed_streams,
    print_aside,
    print_result,
)
from commsched._views.text import printable

# Each is a module here with `add_arguments(parser)` and `execute(arguments)`; its docstring is
# the command's help.
COMMANDS = (
    "schedule",
    "validate",
    "simulate",
    "info",
    "convert",
    "generate",
    "compare",
    "plot",
    "explain",
    "warm-up",
)

INFEASIBLE, BAD_INPUT, CRASHED, INTERRUPTED, BROKEN_PIPE = 1, 2, 70, 130, 141


class _Parser(argparse.ArgumentParser):
    """It prints as the commands do."""

    def _print_message(self, message: str, file: Any = None) -> None:
        if file is sys.stdout:
            print_result(message.removesuffix("\n"))
        else:
            print_aside(message)

    def error(self, message: str) -> NoReturn:
        print_aside(f"{self.format_usage()}{self.prog}: error: {printable(message)}\n")
        raise SystemExit(BAD_INPUT)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="commsched", description=cs.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"commsched {cs.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"commsched._cli.{name.replace('-', '_')}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def _fail(message: str, status: int) -> int:
    print_aside(f"commsched: {printable(message)}\n")
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        arguments = _parser().parse_args(argv)
        check_standard_input(arguments)
        arguments.execute(arguments)
    except cs.InfeasibleSchedule as error:
        return _fail(f"infeasible: {error}", INFEASIBLE)
    except BrokenPipeError:
        return BROKEN_PIPE
    except (cs.CommschedError, OSError) as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except MemoryError:
        return _fail("error: not enough memory for this input", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except Exception:  # Python's own status for this is 1, which would mean "infeasible"
        print_aside("\n".join(map(printable, traceback.format_exc().split("\n"))))
        return _fail("crashed: the traceback above shows where", CRASHED)
    return 0


class _Terminated(BaseException):
    """Unwinds a command as Ctrl-C does, so that its unfinished files are removed."""


def _on_termination(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the unwinding short
    raise _Terminated(number)


def _catch_termination() -> None:
    for number in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")):
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:  # not under nohup
            signal.signal(number, _on_termination)


def run() -> None:
    # Importing and compiling make millions of objects that stay; collecting them is wasted time.
    gc.set_threshold(200_000, 50, 100)
    # No command needs OpenBLAS's threads, and it exits with 1 if it finds no memory for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    fill_closed_streams()
    try:
        _catch_termination()
        status = main()
    except _Terminated as termination:
        [number] = termination.args
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)  # so that the caller sees what ended the command
        status = 128 + number
    except Exception:  # such as no memory left to report a failure with
        status = CRASHED
    finally:
        drop_unwritten_text()
    gc.freeze()
    if threading.active_count() > 1:
        os._exit(status)  # Ctrl-C or a timeout has left work behind, and nobody wants its result
    sys.exit(status)
