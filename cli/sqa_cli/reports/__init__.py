"""A review, written out. Each format is a module with `render(review, next_step) -> str`."""

import importlib

from sqa_router.review import Review

FORMATS = ("text", "json", "markdown", "sarif", "html")


def render(review: Review, format_name: str, next_step: str = "") -> str:
    return str(importlib.import_module(f"{__name__}.{format_name}").render(review, next_step))
