"""Sphinx's settings for `make docs`."""

import argparse

from sphinx.application import Sphinx
from sphinx.util import logging

import barymot
from barymot._cli.parser import build_parser

project, release = "barymot", barymot.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
default_role = "code"
smartquotes = False  # they would turn an option's -- into a dash
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
napoleon_custom_sections = [("Attributes", "params_style")]  # keeps "a, b" and "labels_" whole
napoleon_use_param = False
html_theme, html_show_copyright, html_copy_source = "furo", False, False


def documented_parser() -> argparse.ArgumentParser:
    """The command's parser, with each command's examples as a block of code."""
    parser = build_parser()
    for command in parser._subparsers._group_actions[0].choices.values():
        command.epilog = command.epilog.replace("examples:", "Examples::\n")
    return parser


def without_private_arguments(*event: object) -> tuple[str, None] | None:
    """Results are made by solves, and their constructors are not for users."""
    *_, signature, _returns = event
    return ("", None) if " _" in str(signature) else None


def require_every_public_name(app: Sphinx, error: Exception | None) -> None:
    known = app.env.domains["py"].objects
    for module in (barymot, barymot.analysis, barymot.plot, barymot.datasets):
        for name in module.__all__:
            if not error and f"{module.__name__}.{name}" not in known:
                logging.getLogger(__name__).warning("%s is not in the reference", name)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", without_private_arguments)
    app.connect("build-finished", require_every_public_name)
