"""Something to double-click, which starts this installation's launcher."""

from __future__ import annotations

import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from typing import Literal

from labledger import disk
from labledger.errors import InputError

_LAUNCH = (sys.executable, "-m", "labledger.ui.launcher")
_PROGRAM = "labledger-workbench.exe"  # which pip writes, with its Python's whole path inside
_WINDOWS_FOLDERS = {"Desktop": 0x10, "Documents": 0x05}  # their CSIDLs


def make(system: str = sys.platform) -> list[Path]:
    """Write the shortcuts that this system uses, in place of any earlier ones."""
    desktop = user_folder("Desktop")
    with disk.explained(desktop):
        if system == "win32":
            return [_copy_program(desktop)]
        if system == "darwin":
            return [_write_application(desktop / "labledger.app")]
        folders = [Path.home() / ".local/share/applications"]
        folders += [desktop] if desktop != Path.home() else []
        return [_write_entry(folder / "labledger.desktop") for folder in folders]


def user_folder(name: Literal["Desktop", "Documents"]) -> Path:
    """Where the system has it, under whatever name. Without one, the home folder."""
    folder = Path.home() / name
    if sys.platform == "win32":
        import ctypes

        found = ctypes.create_unicode_buffer(1024)
        if not ctypes.windll.shell32.SHGetFolderPathW(None, _WINDOWS_FOLDERS[name], None, 0, found):
            folder = Path(found.value)
    else:
        with suppress(OSError, subprocess.SubprocessError):
            told = Path(subprocess.check_output(["xdg-user-dir", name.upper()], text=True).strip())
            folder = folder if told == Path.home() else told
    return folder if folder.is_dir() else Path.home()


def _copy_program(desktop: Path) -> Path:
    folders = (sysconfig.get_path("scripts", scheme) for scheme in ("nt", "nt_user"))
    for program in (Path(folder, _PROGRAM) for folder in folders):
        if program.is_file():
            return Path(shutil.copy(program, desktop / _PROGRAM))
    raise InputError(f"this installation has no {_PROGRAM}", "install labledger again, with pip")


def _write_application(folder: Path) -> Path:
    """Its script ends at once, so that a second double click runs it again."""
    start = f"#!/bin/sh\nnohup {shlex.join(_LAUNCH)} >/dev/null 2>&1 &\n"
    _write_program(folder / "Contents/MacOS/labledger", start)
    keys = {"CFBundleName": "labledger", "CFBundleExecutable": "labledger"}
    keys |= {"CFBundlePackageType": "APPL", "CFBundleIdentifier": "labledger.workbench"}
    (folder / "Contents/Info.plist").write_bytes(plistlib.dumps(keys))
    return folder


def _write_entry(path: Path) -> Path:
    """A desktop entry is unescaped twice: as a value, and then as a command."""
    words = ('"' + re.sub(r'["`$\\]', r"\\\g<0>", word) + '"' for word in _LAUNCH)
    command = " ".join(words).replace("\\", "\\\\").replace("%", "%%")
    lines = [
        "[Desktop Entry]",
        "Type=Application",
        "Name=labledger",
        "Comment=Fit equilibrium constants",
        f"Exec={command}",
        "Icon=applications-science",
        "Terminal=false",
        "Categories=Science;Chemistry;",
    ]
    return _write_program(path, "\n".join(lines) + "\n")


def _write_program(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    path.chmod(0o755)
    return path
