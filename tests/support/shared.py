"""The plan corpus that may lie beside the checkout. Tests that read it skip where it is absent."""

from pathlib import Path

import pytest

PLANS = Path(__file__).resolve().parents[3] / "shared" / "plans"
needs_corpus = pytest.mark.skipif(not PLANS.is_dir(), reason="the plan corpus is not beside the checkout")
