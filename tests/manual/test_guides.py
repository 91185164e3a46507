"""Every guide's examples run.

A guide that starts from the reader's own files has `pages/<guide>.py`, whose
`prepare(folder, feeds)` makes them. It may return more environment variables.
"""

import runpy
from pathlib import Path

import pytest

from tests.manual.examples import run_examples, shows
from tests.support.needs import PROJECT

# tests/deploy runs what can be run of the deployment.
GUIDES = sorted(page for page in (PROJECT / "docs/guides").glob("*.md") if page.stem != "deploy")


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, feeds):
    environment = feeds.environment()
    setup = Path(__file__).with_name("pages") / f"{page.stem.replace('-', '_')}.py"
    if setup.exists():
        environment |= runpy.run_path(str(setup))["prepare"](tmp_path, feeds) or {}
    assert run_examples(page.read_text(), tmp_path, environment) > 0


@pytest.mark.parametrize(
    "page", ["```sh\nfalse | cat\n```\n", "```python\nprint('a')\n```\n```text output\nb\n```\n"]
)
def test_an_example_that_is_wrong_fails(page, tmp_path):
    with pytest.raises(AssertionError):
        run_examples(page, tmp_path, {})


def test_output_is_matched_in_order_whatever_its_numbers():
    assert shows("loss 12.5 m\nthen\ndrift -3e-2 km", "loss 1,200 m ... drift 4 km")
    assert not shows("drift 3 km, loss 12 m", "loss 1 m ... drift 4 km")
