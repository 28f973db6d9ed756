"""The `decomp` command."""

import atexit
import gc
import os
import signal
import sys
from typing import Any

from decomp.base.errors import DecompError, InfeasibleError, InputError
from decomp.cli.exits import BAD_INPUT, FAILURE, INFEASIBLE, STOPPED


def main() -> None:
    # Blocks are small, so threads would only fight over the cores that the workers need.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Python would spend 0.4 s at exit on collecting what the system is about to free anyway.
    atexit.register(gc.freeze)
    # Like Ctrl-C, SIGTERM then unwinds the stack, which removes any half-written file.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        code = _run()
        print(end="", flush=True)
    except BrokenPipeError:  # The reader has left, as `head` does. Python would flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = FAILURE
    finally:
        signal.signal(signal.SIGTERM, earlier)
    sys.exit(0 if code == BAD_INPUT and _would_cut_off_root() else code)


def _would_cut_off_root() -> bool:
    """A launcher may kill the job when one rank fails, before rank 0 has said what is wrong."""
    from decomp.actors import is_root, mpi_is_running

    return not is_root() and not mpi_is_running()


def _run() -> int:
    """Stands in for Typer's own runner, whose errors are not JSON and whose Ctrl-C is code 130."""
    import typer

    from decomp.cli.app import app
    from decomp.cli.output import fail

    command = typer.main.get_command(app)
    try:
        _warn_of_repeats(command, sys.argv[1:])
        with command.make_context("decomp", sys.argv[1:]) as context:
            command.invoke(context)
    except typer.Exit as end:
        return end.exit_code
    except typer.TyperException as error:
        return fail(_misuse(error), BAD_INPUT)
    except DecompError as error:
        if isinstance(error, InfeasibleError):
            return fail(str(error), INFEASIBLE)
        return fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILURE)
    except KeyboardInterrupt:
        return fail("Interrupted.", STOPPED)
    except MemoryError:
        return fail("Memory ran out. Use fewer scenarios or days, or a cluster.", FAILURE)
    return 0


def _warn_of_repeats(command: Any, words: list[str]) -> None:
    """Typer keeps only the last value of an option that takes one."""
    from decomp.actors import is_root
    from decomp.cli.output import warn

    while words and words[0] in getattr(command, "commands", ()):
        command, words = command.commands[words[0]], words[1:]
    for option in command.params if is_root() else ():
        given = [name for word in words if (name := word.partition("=")[0]) in option.opts]
        if len(given) > 1 and not (option.multiple or getattr(option, "is_flag", True)):
            warn(f"{given[-1]} takes one value and has {len(given)}, so only the last is used.")


def _misuse(error: Exception) -> str:
    message = getattr(error, "format_message", error.__str__)()
    if message.startswith("Usage:"):
        return f"Name a command.\n\n{message}"
    command = getattr(getattr(error, "ctx", None), "command_path", "decomp")
    return f"{message}{'' if message.endswith(('.', '?', ')')) else '.'} See `{command} --help`."
