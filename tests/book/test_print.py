"""The printed book moves what the page folds, and has parts and page references."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = """# Title

::::{admonition} Quick check
:class: quick-check
The question.

:::{dropdown} Answer
The reply.
:::
::::

::::{exercise} A task
:label: ex-task
The problem.

:::{dropdown} Hint
The nudge.
:::
::::

The last line. [Solution](answers.md#the-task)
"""
FRONT = """# The book

Welcome.

```{toctree}
:caption: I. Beginnings
:numbered:
07-page
```

```{toctree}
:caption: Appendices
answers
```
"""
ANSWERS = "# Solutions\n\n## The task\n\n{ref}`Back to the exercise <ex-task>`\n"


@pytest.fixture(scope="module")
def tex(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    for name, text in {"index": FRONT, "07-page": PAGE, "answers": ANSWERS}.items():
        (folder / f"{name}.md").write_text(text)
    (folder / "conf.py").write_text(
        f"import sys; sys.path.append({str(Path(__file__).parents[2] / 'book/_ext')!r})\n"
        "extensions = ['myst_parser', 'sphinx_design', 'sphinx_exercise', 'folds', 'print_edition']\n"
        "myst_enable_extensions = ['colon_fence']; myst_heading_anchors = 2; project = 'book'\n"
    )
    subprocess.run(
        [sys.executable, "-m", "sphinx", "-qWb", "latex", folder, folder / "out"], check=True
    )
    return (folder / "out/book.tex").read_text(encoding="utf-8")


def test_hints_and_answers_are_printed_at_the_end_of_the_chapter(tex):
    in_order = ["The question", "The problem", "The last line"]
    in_order += ["Quick check 7.1, answer", "The reply", "Exercise 7.1, hint", "The nudge"]
    assert sorted(in_order, key=tex.index) == in_order


def test_each_part_is_headed(tex):
    in_order = ["{Preface}", "Welcome", r"\part{Beginnings}", r"\chapter{Title}"]
    in_order += [r"\appendix", r"\chapter{Solutions}"]
    assert sorted(in_order, key=tex.index) == in_order


def test_an_exercise_and_its_solution_give_each_others_page(tex):
    wanted = re.findall(r"\\pageref\*\{\\detokenize\{(.*?)\}", tex)
    assert wanted == ["answers:the-task", "07-page:ex-task"]
    assert set(wanted) <= set(re.findall(r"\\label\{(?:\\detokenize\{)?(.*?)\}", tex))
