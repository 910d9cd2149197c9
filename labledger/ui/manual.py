"""Help: the manual's own pages, shown without a network."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from importlib.metadata import metadata
from itertools import pairwise
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

from flask import Blueprint, Response, render_template, request, send_from_directory, url_for
from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup

from labledger.errors import InputError, suggest
from labledger.ui.home import place_if_any

pages = Blueprint("manual", __name__)
_PACKAGE = Path(__file__).parents[1]
# A wheel holds docs/ as labledger/manual, and the README as its description.
_IS_INSTALLED = (_PACKAGE / "manual").is_dir()
_FOLDER = _PACKAGE / "manual" if _IS_INSTALLED else _PACKAGE.parent / "docs"
_README, _FIRST = "README", "workbench"
_LINK = re.compile(r"(?:\.\./|docs/)?([\w-]+)\.(md|png|svg)(#.*)?")
_MOST_FOUND = 40
_LONGEST_EXCERPT = 300
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


class Found(NamedTuple):
    page: str
    heading: str
    words: str


@pages.get("/help")
@pages.get("/help/<name>")
def page(name: str = _FIRST) -> str:
    texts, wanted = _texts(), request.args.get("find", "").strip()
    if name not in texts:
        raise InputError(f"the manual has no page '{name}'", suggest(name, texts))
    return render_template(
        "manual.html",
        place=place_if_any(),
        name=name,
        titles={other: _title(text) for other, text in texts.items()},
        wanted=wanted,
        found=_search(wanted) if wanted else [],
        content=_html(texts[name]),
        anchor=_anchor,
    )


@pages.get("/help/pictures/<name>.<any(png, svg):ending>")
def picture(name: str, ending: str) -> Response:
    return send_from_directory(_FOLDER, f"{name}.{ending}")


@cache
def _texts() -> dict[str, str]:
    """In the order of the README's table of contents."""
    if _IS_INSTALLED:
        readme = metadata("labledger")["Description"]
    else:
        readme = (_FOLDER.parent / "README.md").read_text(encoding="utf-8")
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(_FOLDER.glob("*.md"))}
    rows = "".join(line for line in readme.splitlines() if line.startswith("| "))
    order = [_FIRST, *re.findall(r"\(docs/([\w-]+)\.md", rows), *texts]
    return {name: texts[name] for name in order} | {_README: readme}


def _title(text: str) -> str:
    return text.partition("\n")[0].lstrip("# ").replace("`", "")


def _anchor(heading: str) -> str:
    """As the links between the pages spell it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _parsed(text: str) -> list[Token]:
    return _MARKDOWN.parse(re.sub(r"(?s)<!--.*?-->", "", text))


def _html(text: str) -> Markup:
    tokens = _parsed(text)
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            token.attrs["id"] = "on-" + _anchor(following.content)  # apart from the page's own ids
        for inner in token.children or ():
            _redirect(inner)
    return Markup(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}))


def _redirect(token: Token) -> None:
    key = {"link_open": "href", "image": "src"}.get(token.type)
    if not key or (target := str(token.attrs[key])).startswith("#"):
        return
    if target.startswith(("http://", "https://")):
        token.attrs |= {"target": "_blank", "rel": "noreferrer"}
    elif (match := _LINK.fullmatch(target)) and match[2] == "md":
        token.attrs[key] = url_for("manual.page", name=match[1]) + (match[3] or "")
    elif match:
        token.attrs[key] = url_for("manual.picture", name=match[1], ending=match[2])
    else:  # a file of the source, which is not installed
        del token.attrs[key]


def _search(wanted: str) -> list[Found]:
    """The sections that have all the words, and first those with one in their heading."""
    words = wanted.lower().split()
    found = []
    for name, heading, body in _sections():
        plain = re.sub(r"\]\(.*?\)|[`*\[]", "", f"{heading} {body}").lower()
        if all(word in plain for word in words):
            found.append(Found(name, heading, _excerpt(body, words)))
    found.sort(key=lambda one: not any(word in one.heading.lower() for word in words))
    return found[:_MOST_FOUND]


def _sections() -> Iterator[tuple[str, str, str]]:
    for name, text in _texts().items():
        for section in re.split(r"(?m)^#{2,} ", text.removeprefix("# ")):
            heading, _, body = section.partition("\n")
            yield name, heading.replace("`", ""), body


def _excerpt(body: str, words: list[str]) -> str:
    """The sentence, or the row of a table, that has most of the words."""
    best = max(_passages(body), key=lambda text: sum(w in text.lower() for w in words), default="")
    return shorten(best, _LONGEST_EXCERPT, placeholder=" …")


def _passages(body: str) -> Iterator[str]:
    """Without markup, pictures or blocks of code."""
    cells: list[str] = []
    for opening, token in pairwise(_parsed(body)):
        parts = (part for part in token.children or () if part.type != "image")
        text = "".join(" " if part.type == "softbreak" else part.content for part in parts)
        if opening.type == "td_open" and text:
            cells.append(text.removesuffix("."))
        elif opening.type == "paragraph_open" and text:
            yield from re.split(r"(?<=[.?]) (?=[A-Z])", text)
        elif token.type == "tr_close" and cells:
            yield " · ".join(cells)
            cells = []
