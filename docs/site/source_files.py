"""Gives a page to each source file that the manual links to."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx

_linked: dict[str, Path] = {}  # by the name of its page. ./run docs always reads every page


def _link_to_pages(app: Sphinx, tree: nodes.document) -> None:
    """MyST takes a link to a file for a download, and one to a folder for a missing page."""
    page, root = app.env.docname, Path(app.srcdir).parent
    folder = Path(app.env.doc2path(page)).parent
    links = [*tree.findall(addnodes.download_reference), *tree.findall(addnodes.pending_xref)]
    for link in (link for link in links if link.get("reftype") == "myst"):
        path = (folder / link["reftarget"]).resolve()
        if link.get("refdomain") != "doc" and path.is_relative_to(root) and _can_show(path):
            name = f"source/{path.relative_to(root).as_posix()}"
            _linked[name] = path
            address = app.builder.get_relative_uri(page, name)
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def _can_show(path: Path) -> bool:
    return path.is_dir() or (path.is_file() and b"\0" not in path.read_bytes())


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for name, path in _linked.items():
        if path.is_dir():
            text = "\n".join(sorted(own.name for own in path.glob("[!._]*")))
        else:
            text = path.read_text(encoding="utf-8")
        lexer = find_lexer_class_for_filename(path.name)
        code = app.builder.highlighter.highlight_block(
            text, lexer.aliases[0] if lexer else "none", force=True
        )
        title = escape(name.removeprefix("source/"))
        yield name, {"title": title, "body": f"<h1>{title}</h1>{code}"}, "page.html"


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    # Before Sphinx collects the downloads, which it does at priority 500.
    app.connect("doctree-read", _link_to_pages, priority=400)
    app.connect("html-collect-pages", _pages)
