"""Run the commands that the manual shows, and renew what it prints of them.

    python -m docs.sessions [PAGE...]

A page's `console` blocks are one session, in an empty folder. They show only the main lines of
each output. Each such line is replaced by the one that it now resembles most, and a picture that
the page links to is taken from that folder. A `toml` block after `<!-- example: FILE -->` is that
file.
"""

import difflib
import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner

from labledger.cli import main

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
PROMPT = "$ labledger "

_CONSOLE = re.compile(r"(?<=^```console\n).*?(?=^```)", re.DOTALL | re.MULTILINE)
_EXAMPLE = re.compile(
    r"(<!-- example: (\S+) -->\n\n```toml\n).*?(?=^```)", re.DOTALL | re.MULTILINE
)


def with_examples(text: str) -> str:
    """Each without its opening comment, for which the page has its own words."""

    def filled(match: re.Match[str]) -> str:
        study = (DOCS.parent / "examples" / match[2]).read_text(encoding="utf-8")
        return match[1] + study.partition("\n\n")[2]

    return _EXAMPLE.sub(filled, text)


def output_of(command: str) -> str:
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"`labledger {command}` failed:\n{result.output}")
    return result.stdout


def is_shown_in(line: str, output: str) -> bool:
    """Whatever its spacing, its ids and its count of events."""
    return _plain(re.sub(r"(events) \d+", r"\1", line)) in _plain(output)


def _plain(text: str) -> str:
    return re.sub(r"\b[0-9a-f]{12}\b", "ID", " ".join(text.split()))


def _renewed(line: str, output: str) -> str:
    lines = [candidate.rstrip() for candidate in output.splitlines()]
    if is_shown_in(line, output):  # A table's columns may still have moved.
        return next((new for new in lines if new.split() == line.split()), line)
    if not (closest := difflib.get_close_matches(line, lines, 1, cutoff=0.5)):
        print(f"  NOTHING RESEMBLES {line}")
        return line
    print(f"  - {line}\n  + {closest[0]}")
    return closest[0]


def _run(block: re.Match[str]) -> str:
    lines, output = [], ""
    for line in block[0].splitlines():
        if line.startswith(PROMPT):
            output = output_of(line.removeprefix(PROMPT))
        lines.append(line if line.startswith(PROMPT) or not line else _renewed(line, output))
    return "\n".join([*lines, ""])


def renew(page: Path) -> None:
    """Read the page again afterwards: its prose may quote a figure that has changed."""
    print(page.name)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = _CONSOLE.sub(_run, with_examples(page.read_text(encoding="utf-8")))
        for picture in re.findall(r"!\[[^\]]*\]\(([^)]+)\)", text):
            if Path(picture).exists():
                shutil.copy(picture, page.parent / picture)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for chosen in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        renew(chosen)
