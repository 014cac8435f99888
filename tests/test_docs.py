"""The manual's snippets, run page by page in an empty folder. docs/contributing.md has the conventions."""

import os
import re
import shlex
import subprocess
import sysconfig
from pathlib import Path

import pytest

from harness.usercode import own_imports

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def snippets(page):
    return [
        (language, about, code)
        for language, about, code in FENCE.findall(page.read_text("utf-8"))
        if "title=" in about or (language in ("python", "sh") and "no-run" not in about)
    ]


def run_shell(project, line, expected):
    words = shlex.split(line, comments=True)
    if words[:1] == ["harness"] and not re.search(r"[|><&;*$]", line):
        ended = project.harness(
            *words[1:], *["--in-process"] * (words[1] == "run" and "--in-process" not in words)
        )
        assert ended.status == expected, f"{line}\n{ended.err}"
    elif words:
        line = line.replace("harness run ", "harness run --in-process ")
        ended = subprocess.run(line, shell=True, capture_output=True, text=True)
        assert ended.returncode == expected, f"{line}\n{ended.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda page: page.stem)
def test_the_snippets_run(project, page, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    with own_imports():
        monkeypatch.syspath_prepend(project.folder)
        for language, about, code in snippets(page):
            if title := re.search(r'title="([^"]+)"', about):
                project.write(title[1], code)
            elif language == "python":
                exec(compile(code, page.name, "exec"), names)
            else:
                expected = re.search(r"exit=(\d+)", about)
                for line in code.replace("\\\n", "").splitlines():
                    run_shell(project, line, int(expected[1]) if expected else 0)


def anchors(page):
    text = FENCE.sub("", page.read_text("utf-8"))
    return {
        re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        for title in re.findall(r"^#+ (.*)", text, re.M)
    }


def test_every_link_leads_somewhere_and_every_page_is_linked():
    linked = set()
    for page in PAGES:
        prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), f"{page.name} links to {target}"
            assert not anchor or anchor in anchors(path), f"{page.name} links to {target}#{anchor}"
            linked.add(path)
    assert set(PAGES[1:]) <= linked
