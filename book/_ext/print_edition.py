"""Sphinx extension: give the printed book its parts and page references, and mend what the LaTeX builder gets wrong."""

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx_exercise.nodes import exercise_enumerable_node

LINE = 90  # characters that fit across the page
BETWEEN_PAGES = ("Solution", "Back to the exercise")


def tex(source: str) -> nodes.raw:
    """Return a node that is written as it stands."""
    return nodes.raw("", source, format="latex")


def put_before(node: nodes.Element, source: str) -> None:
    """Write some TeX just before a node."""
    node.parent.insert(node.parent.index(node), tex(source))


def mark_parts(doctree: nodes.document, front_page: nodes.document) -> None:
    """Head the preface and each part of the contents. As on the site, the appendices' sections have no numbers."""
    files = {file["docname"]: file for file in doctree.findall(addnodes.start_of_file)}
    for part in front_page.findall(addnodes.toctree):
        name = part["caption"].split(". ")[-1]
        if part["numbered"]:
            heading = rf"\part{{{name}}}"
        else:
            heading = rf"\appendix\setcounter{{secnumdepth}}{{0}}\unnumbered{{part}}{{{name}}}"
        put_before(files[part["includefiles"][0]], heading)
    doctree.next_node(nodes.section).insert(1, tex(r"\unnumbered{chapter}{Preface}"))


def link_exercises(doctree: nodes.document) -> None:
    """Give each exercise the label that Sphinx's links expect. TeX has no number for it, so spell that out."""
    labels = set()
    for exercise in list(doctree.findall(exercise_enumerable_node)):
        labels.add(exercise["label"])
        name = f"{exercise['docname']}:{exercise['label']}"
        put_before(exercise, rf"\makeroom\phantomsection\label{{{name}}}")
    for link in list(doctree.findall(addnodes.number_reference)):
        if link.get("refuri", "").rpartition("#")[2] in labels:
            link.replace_self(nodes.reference("", link.astext(), refuri=link["refuri"]))


def add_page_numbers(doctree: nodes.document) -> None:
    """Say on which page a solution is, and its exercise. A link is of no use on paper, nor is a download."""
    for link in list(doctree.findall(nodes.reference)):
        if link.astext() in BETWEEN_PAGES:
            label = link["refuri"].removeprefix("%").replace("#", ":")
            link += tex(rf", page~\pageref*{{\detokenize{{{label}}}}}")
    for download in list(doctree.findall(addnodes.download_reference)):
        download.replace_self(nodes.inline(text=download.astext()))


def widest_name(cells: tuple[nodes.Element, ...]) -> int:
    """Return the length of the longest word of code, which TeX cannot break."""
    code = [text.astext() for cell in cells for text in cell.findall(nodes.literal)]
    return max(map(len, " ".join(code).split()), default=0)


def wrap_tables(doctree: nodes.document) -> None:
    """Let a table that is wider than the page wrap its cells, and run on over pages."""
    for table in doctree.findall(nodes.table):
        for paragraph in list(table.findall(nodes.paragraph)):
            if not paragraph.children:  # it would double the height of its row
                paragraph.parent.remove(paragraph)
        columns = list(zip(*(row.children for row in table.findall(nodes.row)), strict=True))
        lengths = [[len(cell.astext()) for cell in column] for column in columns]
        if sum(map(max, lengths)) <= LINE:
            continue
        table["classes"] += ["colwidths-given", "longtable"]
        shares = [10 + sum(column) / len(column) for column in lengths]
        for spec, share, column in zip(table.findall(nodes.colspec), shares, columns, strict=True):
            spec["colwidth"] = round(max(LINE * share / sum(shares), 1.5 * widest_name(column)))


def set_index_in_columns(doctree: nodes.document) -> None:
    """Set the index of terms in two columns."""
    letters = [block for block in doctree.findall(nodes.line_block) if "terms" in block["classes"]]
    if letters:
        put_before(letters[0].previous_sibling(), r"\begin{multicols}{2}\raggedright")
        letters[-1].parent += tex(r"\end{multicols}")


def mend(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Mend the whole book, which the LaTeX builder resolves as one tree."""
    if app.builder.format == "latex":
        mark_parts(doctree, app.env.get_doctree(docname))
        link_exercises(doctree)
        add_page_numbers(doctree)
        wrap_tables(doctree)
        set_index_in_columns(doctree)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-resolved", mend)
    return {"parallel_read_safe": True}
