"""Telling a rank that srun started from a process that only inherited a rank's variables.

All that is typed in a shell from `salloc` or `srun --pty` has that shell's variables, and so has a batch script that is
submitted there. A later srun passes on those that it does not set, SLURM_PTY_PORT among them. But SLURM_TASK_PID always
names the process that SLURM itself started, so the answer is read from that process.
"""

import os
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from . import node

_SPECIAL_STEPS = 0xFFFFFFF0  # step ids from here up are not srun's, such as that of salloc's shell


def is_rank(numbers: Mapping[str, int]) -> bool:
    """Whether this process is one of the ranks of the job step that these variables describe."""
    if numbers.get("SLURM_STEP_ID", 0) >= _SPECIAL_STEPS:
        return False
    if numbers.get("SLURM_PROCID"):  # terminals and batch scripts belong to task 0
        return True
    task = node.process(numbers.get("SLURM_TASK_PID", 0))
    return not (task and _is_batch_script(task)) and not ("SLURM_PTY_PORT" in numbers and _was_typed(task))


def at_python_prompt() -> bool:
    """Whether somebody types at this interpreter, or will once its script has ended."""
    return hasattr(sys, "ps1") or bool(sys.flags.inspect)


def _is_batch_script(task: node.Process) -> bool:
    """The script loses its name to an `exec`, and a site may hide its parent, so either may tell."""
    return "/slurm_script\0" in _command_line(task.pid) or ".batch]" in _command_line(task.parent)


def _command_line(pid: int) -> str:
    with suppress(OSError):
        return Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
    return ""


def _was_typed(task: node.Process | None) -> bool:
    """Whether this process runs at a prompt on the task's terminal, which `srun --pty python script.py` does not."""
    if task is None:  # out of sight, as from a container
        own = node.process(os.getpid())
        return own is not None and own.has_terminal
    # A shell gives each command a process group of its own, or within $(...) has it ignore Ctrl-Z.
    from_shell = os.getpgrp() != task.group or signal.getsignal(signal.SIGTSTP) == signal.SIG_IGN
    return task.has_terminal and (from_shell or at_python_prompt())
