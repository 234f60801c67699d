"""Runs each notebook's kernel on a private socket, and offers the notebook for download."""

import logging
import tempfile
from pathlib import Path

from docutils import nodes
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from sphinx import addnodes
from sphinx.application import Sphinx


class _LocalKernel(AsyncKernelManager):
    """By default a kernel listens on TCP, and warns that this is not encrypted."""

    def __init__(self, **options: object) -> None:
        self._sockets = tempfile.TemporaryDirectory()
        super().__init__(transport="ipc", ip=f"{self._sockets.name}/kernel", **options)


def _offer_download(app: Sphinx, tree: nodes.document) -> None:
    path = Path(app.env.doc2path(app.env.docname))
    if path.suffix == ".ipynb":
        link = addnodes.download_reference("", "", nodes.Text(path.name), reftarget=path.name)
        offer = "To run this notebook in Jupyter, download "
        tree.next_node(nodes.section).insert(1, nodes.paragraph("", offer, link, nodes.Text(".")))


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    NotebookClient.kernel_manager_class = _LocalKernel  # MyST-NB has no setting for it
    logging.getLogger("traitlets").setLevel(logging.WARNING)  # the theme turns on INFO for all
    app.connect("doctree-read", _offer_download, priority=400)  # before downloads are collected
