"""The shipped studies' files, which cog copies into the gallery."""

from rwpipe.installation import HOME


def study_file(name: str) -> str:
    """Return the file in a block that the reader can unfold."""
    text = (HOME / f"config/{name}.yaml").read_text(encoding="utf-8")
    return f"<details><summary>{name}.yaml</summary>\n\n```yaml\n{text}```\n\n</details>\n"
