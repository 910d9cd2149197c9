"""A command as the page shows it, which must do the same when it is pasted into a terminal."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from collections.abc import Sequence

import click

from labledger.cli import main

_BARE_ON_WINDOWS = re.compile(r"--?[a-z][a-z-]*|--|[\w./\\:=+][\w./\\:=+-]*")
_LIVE_IN_DOUBLE_QUOTES = re.compile('["“”„$`\r\n]|%.*%')  # for PowerShell, or for cmd
_SINGLE_QUOTES = re.compile("['‘’‚‛]")


def command_line(start: Sequence[str], words: Sequence[object], windows: bool | None = None) -> str:
    """`start` is the program with its own options. By default the line is for this system."""
    whole = [*start, *_unambiguous([str(word) for word in words])]
    if not (os.name == "nt" if windows is None else windows):
        return shlex.join(whole)
    line = " ".join(map(_for_windows, whole))
    return f"& {line}" if line[0] in "\"'" else line  # Or PowerShell would only print the name.


def _unambiguous(words: list[str]) -> list[str]:
    """An argument that looks like an option, as "-5 mV drift" does, must follow `--`."""
    command: click.Command = main
    names, rest = list[str](), words
    while isinstance(command, click.Group) and rest and rest[0] in command.commands:
        command = command.commands[rest[0]]
        names, rest = [*names, rest[0]], rest[1:]
    known = {
        flag: option
        for option in command.params
        if isinstance(option, click.Option)
        for flag in (*option.opts, *option.secondary_opts)
    }
    options: list[str] = []
    arguments: list[str] = []
    while rest:
        word, *rest = rest
        if word in known and known[word].is_flag:
            options.append(word)
        elif word in known and rest and rest[0] not in known:
            options += [word, rest.pop(0)]
        else:
            arguments.append(word)
    if any(word.startswith("-") for word in arguments):
        return [*names, *options, "--", *arguments]
    return words


def _for_windows(word: str) -> str:
    """Double quotes suit cmd and PowerShell. What they cannot hold is quoted for the latter."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    if _LIVE_IN_DOUBLE_QUOTES.search(word):
        return "'" + _SINGLE_QUOTES.sub(r"\g<0>\g<0>", word) + "'"
    quoted = subprocess.list2cmdline([word])
    return quoted if quoted.startswith('"') else f'"{word}"'
