"""Turning the manual's Markdown into web pages, with a search that needs no server and no network."""

import hashlib
import json
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from markdown_it.token import Token

_HERE = Path(__file__).parent
_ASSETS = ("style.css", "search.js")


@dataclass
class PageSection:
    """A heading, and the plain text of each paragraph, table row and example under it."""

    title: str
    anchor: str
    level: int
    blocks: list[str] = field(default_factory=list)


class Site:
    """`root` has README.md and docs/, and `package` has examples/README.md. `pages` has each page's file by name."""

    def __init__(self, root: Path, package: Path) -> None:
        self.root = root
        self.pages = {"index": root / "README.md", "examples": package / "examples/README.md"}
        self.pages |= {path.stem: path for path in sorted(root.glob("docs/*.md"))}

    def stamp(self) -> bytes:
        """Return a digest that changes with anything that the site is made from."""
        assets = (_HERE / name for name in (*_ASSETS, "page.html", "__init__.py"))
        digest = hashlib.sha256()
        for path in (*self.pages.values(), *self._images(), *assets):
            digest.update(path.name.encode() + path.read_bytes())
        return digest.hexdigest().encode()

    def build(self, folder: Path) -> None:
        """Write the pages, their images and the search's index into a folder."""
        from jinja2 import Template
        from markdown_it import MarkdownIt

        markdown = MarkdownIt("commonmark").enable("table")
        parsed = {name: markdown.parse(path.read_text(encoding="utf-8")) for name, path in self.pages.items()}
        sections = {name: _sections(tokens) for name, tokens in parsed.items()}
        for tokens in parsed.values():
            _point_links_at_the_site(tokens)
        titles = {name: parts[0].title for name, parts in sections.items()}
        contents = [name for name in dict.fromkeys(["index", *_listed(parsed["index"]), *titles]) if name in titles]
        template = Template((_HERE / "page.html").read_text(encoding="utf-8"), autoescape=True)
        folder.mkdir(parents=True, exist_ok=True)
        for name, tokens in parsed.items():
            body = markdown.renderer.render(tokens, markdown.options, {})
            page = template.render(name=name, titles=titles, contents=contents, sections=sections[name], body=body)
            (folder / f"{name}.html").write_text(page, encoding="utf-8")
        index = [
            {"page": titles[name], "title": part.title, "url": f"{name}.html#{part.anchor}", "blocks": part.blocks}
            for name in contents
            for part in sections[name]
        ]
        # A script and not JSON, because a page that is opened from a file may not fetch another file.
        (folder / "sections.js").write_text(f"const SECTIONS = {json.dumps(index)};\n", encoding="utf-8")
        copies = {_HERE / name: folder / name for name in _ASSETS}
        copies |= {image: folder / image.relative_to(self.root / "docs") for image in self._images()}
        for source, target in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)

    def _images(self) -> list[Path]:
        return sorted(self.root.glob("docs/images/**/*.*"))


def _sections(tokens: list["Token"]) -> list[PageSection]:
    """Divide a page at its headings, and give each heading the anchor that GitHub gives it."""
    sections: list[PageSection] = []
    seen: Counter[str] = Counter()
    for before, token in pairwise([tokens[0], *tokens]):
        words = (each.content or (" " if each.type == "softbreak" else "") for each in token.children or [token])
        text = "".join(words)
        if token.type == "inline" and before.type == "heading_open":
            slug = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            before.attrSet("id", anchor := f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
            sections.append(PageSection(text, anchor, int(before.tag[1])))
        elif token.type == "tr_open":
            sections[-1].blocks.append("")
        elif token.type == "inline" and before.type in ("th_open", "td_open"):
            sections[-1].blocks[-1] = " · ".join(filter(None, [sections[-1].blocks[-1], text]))
        elif token.type in ("inline", "fence") and sections:
            sections[-1].blocks.append(text)
    return sections


def _point_links_at_the_site(tokens: list["Token"]) -> None:
    """The site is one flat folder, in which a README is named after the folder that it was in."""
    for child in (child for token in tokens for child in token.children or ()):
        for key in child.attrs.keys() & {"href", "src"}:
            if "://" not in (target := str(child.attrs[key])):
                target = re.sub(r"^.*examples/README\.md", "examples.md", target).replace("../README.md", "index.md")
                child.attrSet(key, re.sub(r"\.md\b", ".html", target.removeprefix("docs/")))


def _listed(tokens: list["Token"]) -> Iterator[str]:
    """Name the pages that the README's tables link to, in their order."""
    for before, token in pairwise(tokens):
        if before.type == "td_open":
            yield from (str(child.attrs.get("href")).partition(".html")[0] for child in token.children or ())
