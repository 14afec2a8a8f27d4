"""MkDocs hooks that show each stored notebook, with its outputs, as a page."""

import html
import re
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: Any) -> Files:
    for file in [x for x in files if x.src_uri.endswith(".ipynb")]:
        page = file.src_uri.removesuffix(".ipynb") + ".md"
        files.append(
            File.generated(config, page, content=_as_markdown(Path(str(file.abs_src_path))))
        )
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links to a notebook at its page, and link that page to the file."""
    linked = re.sub(r"\.ipynb(?=[)#])", ".md", markdown)
    if not page.file.generated_by:
        return linked
    return f"{linked}\n\n[Download this notebook]({page.file.name}.ipynb)\n"


def _as_markdown(file: Path) -> str:
    parts = []
    for cell in nbformat.read(file, as_version=4).cells:
        is_code = cell.cell_type == "code"
        parts.append(f"```python\n{cell.source}\n```" if is_code else cell.source)
        parts += map(_output, cell.get("outputs", ()))
    return "\n\n".join(parts)


def _output(output: Any) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<p><img alt="The chart" src="data:image/png;base64,{data["image/png"]}"></p>'
    text = data.get("text/plain", output.get("text", ""))
    shown = data.get("text/html") or f"<pre>{html.escape(text)}</pre>"
    return f'<div class="output">{re.sub("(?s)<style.*?</style>", "", shown)}</div>'
