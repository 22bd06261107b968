"""From a document to its `Page`. Each module here knows the documents of one kind, and nothing of formats.

A page answers in this order: is it enough, where are the holes, why, and what was run. It must do with the
output of `--json` alone, and then says what is missing.
"""

import dataclasses
import importlib

from atpg.report.page import Page
from atpg.report.pages.common import run_section
from atpg.report.shapes import Document

_MODULES = {"bist": "bist", "profile": "profile", "diagnose": "diagnosis", "reliability": "reliability"}
_MODULES |= {"growth": "growth", "report": "comparison"}


def page_of(document: Document) -> Page:
    module = importlib.import_module(f"{__name__}.{_MODULES.get(document['command'], 'coverage')}")
    page: Page = module.page(document)
    sections = [*page.sections, run_section(document)]
    return dataclasses.replace(page, sections=[section for section in sections if section.parts])
