"""What holds for every page of the manual. `make docs` checks their links and formulas."""

import re
import subprocess
import sys

from rwpipe.cli.main import build_parser
from rwpipe.installation import HOME, shipped_studies
from tests.support.pages import blocks_of, commands_of

PAGES = [HOME / "README.md", *HOME.glob("docs/**/*.md")]


def test_the_generated_tables_are_in_step_with_the_code():
    """`make generated` rewrites them."""
    command = [sys.executable, "-m", "cogapp", "--check", "-P", "-I", ".", "-n", "utf-8"]
    pages = [HOME / "docs/gallery.md", *HOME.glob("docs/reference/*.md")]
    done = subprocess.run([*command, *pages], cwd=HOME, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_command_on_a_page_is_one_that_rwpipe_takes():
    blocks = [block for page in PAGES for block in blocks_of(page) if block.language == "sh"]
    commands = [words for block in blocks for words in commands_of(block) if words[0] == "rwpipe"]
    assert len(commands) > 50
    for words in commands:
        own = words[1 : words.index("--")] if "--" in words else words[1:]
        assert build_parser().parse_args(own), words


def test_the_gallery_has_every_shipped_study():
    linked = re.findall(r"\]\(\.\./config/(\w+)\.yaml\)", (HOME / "docs/gallery.md").read_text())
    assert sorted(set(linked)) == sorted(shipped_studies())


def test_links_from_outside_the_manual_lead_somewhere():
    for page in [HOME / "README.md", *HOME.glob("[cr]*/README.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
    for folder in "rwpipe", "benchmarks", "examples", "tests":
        for source in HOME.glob(f"{folder}/**/*.py"):
            for target in re.findall(r"docs/[\w/-]+\.md", source.read_text()):
                assert (HOME / target).exists(), (source, target)
