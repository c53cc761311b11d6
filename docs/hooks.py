"""Bring the pages and files that lie outside docs/ into the manual's site."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = ["*.md", "LICENSE", "data/README.md", "notebooks/*.ipynb"]
LINK = re.compile(r'(?<=\]\()[^:)#]+(?=[#)])|(?<=src=")[^:"]+(?=")')


def in_site(path: str) -> str:
    """Where a file of the project lies in the site."""
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def on_files(files, config):
    for path in (path for pattern in OUTSIDE for path in ROOT.glob(pattern)):
        name = in_site(path.relative_to(ROOT).as_posix())
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Links are written for the project's folders. A broken one stays broken, and is reported."""
    folder = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()

    def moved(link):
        target = in_site(posixpath.normpath(posixpath.join(folder, link[0])))
        return posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")

    return LINK.sub(moved, markdown)
