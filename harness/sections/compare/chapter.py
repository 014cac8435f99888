"""The comparison's chapter."""

from __future__ import annotations

from typing import TYPE_CHECKING

from harness.sections.base import Chapter
from harness.sections.compare.plots import pictures
from harness.sections.compare.words import in_words

if TYPE_CHECKING:
    from harness.results import Results


def chapter(results: Results) -> Chapter:
    words = in_words(results.result["compare"], results.settings, results.folder)
    words.pictures = list(pictures(results))
    return words
