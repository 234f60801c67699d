"""Makes the README the site's front page, and the lists of index.md its navigation."""

import posixpath
import re
from pathlib import Path

from sphinx.application import Sphinx

TARGET = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")  # of a link to a file


def _navigation(contents: str) -> str:
    """A hidden toctree for each heading, of the pages that are linked under it."""
    trees = []
    for section in contents.split("\n## ")[1:]:
        caption, _, body = section.partition("\n")
        pages = "\n".join(TARGET.findall(body))
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "\n".join(trees)


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    docs, folder = Path(app.srcdir), posixpath.dirname(page)

    def from_docs(target: re.Match[str]) -> str:
        return posixpath.relpath(posixpath.join("/", target[0]), "/docs")

    def to_front(target: re.Match[str]) -> str:
        if posixpath.normpath(posixpath.join(folder, target[0])) != "../README.md":
            return target[0]
        return "../" * page.count("/") + "index.md"

    if page == "index":
        readme = (docs.parent / "README.md").read_text(encoding="utf-8")
        source[0] = f"{TARGET.sub(from_docs, readme)}\n{_navigation(source[0])}"
    source[0] = TARGET.sub(to_front, source[0])


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _read)
