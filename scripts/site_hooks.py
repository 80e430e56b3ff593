"""What MkDocs needs to build the manual: the files outside docs/, and docstrings' examples."""

import os
import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

CHECKOUT = Path(__file__).resolve().parents[1]
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_EXAMPLE = re.compile(r"^( *)>>> .*(?:\n *\S.*)*", re.MULTILINE)


class FencedExamples(griffe.Extension):
    """Marks each doctest as code, which Markdown would take for a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(r"\1```pycon\n\g<0>\n\1```", obj.docstring.value)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README and every file that a page links to, and rewrite the links to suit."""
    waiting = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
    for source in waiting:  # It grows as links are found.
        page = _place_in_site(source)

        def relink(link: re.Match[str], source: Path = source, page: str = page) -> str:
            target = Path(os.path.normpath(source.parent / link[0]))
            if not target.is_file():
                return link[0]  # MkDocs reports it.
            if target.parent != CHECKOUT / "docs" and target not in waiting:
                waiting.append(target)
            return Path(os.path.relpath(_place_in_site(target), Path(page).parent)).as_posix()

        text = source.read_text(encoding="utf-8")
        listing = f"# {source.name}\n\n```{source.suffix[1:]}\n{text}```\n"
        if old := files.get_file_from_path(page):
            files.remove(old)
        content = _LINK.sub(relink, text) if source.suffix == ".md" else listing
        files.append(File.generated(config, page, content=content))
    return files


def _place_in_site(path: Path) -> str:
    name = path.relative_to(CHECKOUT).as_posix()
    if name == "README.md":
        return "index.md"
    if name.startswith("docs/"):
        return name.removeprefix("docs/")
    return f"checkout/{name.removesuffix('.md')}.md"
