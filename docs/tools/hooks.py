"""MkDocs hooks that make a site of pages which are written to be read in the repository.

The README becomes the home page. A link to any other file outside docs/ becomes plain text, since
the site does not hold that file; tests/test_docs.py checks that it exists.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

README = Path(__file__).resolve().parents[2] / "README.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, with its links as they would be from inside docs/."""
    text = re.sub(r"\]\((?!#|\w+:)", "](../", README.read_text(encoding="utf-8"))
    files.append(File.generated(config, "index.md", content=text.replace("](../docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to the README at the home page, and undo the others that leave docs/."""
    markdown = markdown.replace("](../README.md", "](index.md")
    return re.sub(r"\[([^]]*)\]\(\.\./[^)]*\)", r"\1", markdown)
