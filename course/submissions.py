"""Make a student's notebook fit to run: read it, recognise its assignment, and put the instructor's tests back."""

from dataclasses import dataclass, field

from course.assignments import UNNAMED, Assignment
from course.borrowing import with_borrowed
from course.cells import Cell
from course.files import digest
from course.layout import restore
from course.matching import with_names
from course.reading import cells_in, raw_notebook, released_tests
from course.statements import binds, statements


@dataclass(frozen=True)
class Submission:
    """The cells to run for one assignment, and what was found wrong. With no notebook there are no cells."""

    assignment: Assignment
    cells: list[Cell]
    problems: list[str]
    digest: str = ""  # names the student's own work, whatever the instructor's tests are
    as_written: list[Cell] = field(default_factory=list)


def recognise(
    file_name: str, cells: list[Cell], assignments: list[Assignment]
) -> Assignment | None:
    """Find the assignment by the cells that a notebook shares with it, or else by the file's name."""

    def likeness(assignment: Assignment) -> tuple[int, bool]:
        names = [cell.name for cell in with_names(cells, assignment) if cell.name]
        return sum(not name.startswith(UNNAMED) for name in names), assignment.name in file_name

    best = max(assignments, key=likeness)
    return best if any(likeness(best)) else None


def prepare(
    assignment: Assignment, cells: list[Cell], problems: list[str], tests: list[str] | None = None
) -> Submission:
    """Make a submission of a notebook's cells. `tests` names those that it was released with."""
    if not cells:
        return Submission(assignment, [], problems or ["empty notebook"], digest([]))
    own = digest(
        [(c.kind, c.source, c.attachments) for c in cells if c.source.strip() or c.attachments]
    )
    named = with_names(cells, assignment)
    restored = restore(named, assignment, problems, tests)
    return Submission(assignment, with_borrowed(restored, named), problems, own, cells)


def effort(submission: Submission) -> int:
    """Count the questions at which something has been written."""
    written = [cell for cell in submission.cells if cell.is_students and not cell.untouched]
    defined = set().union(*(binds(statements(c.source)) for c in written if c.kind == "code"))
    tests = [cell for cell in submission.cells if cell.is_test]
    met = {c.question for c in tests if c.sharing and defined.intersection(c.sharing.needs)}
    return len(({cell.question for cell in written} | met) - {""})


def read_submission(
    file_name: str, data: bytes, assignments: list[Assignment], unplaced: list[str]
) -> Submission | None:
    """Read one file. If it is of no assignment, say why in `unplaced`."""
    problems: list[str] = []
    notebook = raw_notebook(data, problems)
    cause = "broken JSON" if problems else "not one of the assignments"
    cells = cells_in(notebook, problems)
    assignment = recognise(file_name, cells, assignments)
    if assignment is None:
        unplaced.append(f"{cause}: {file_name}")
        return None
    if file_name != f"{assignment.name}.ipynb":
        problems.append(f"renamed file: {file_name}")
    submission = prepare(assignment, cells, problems, released_tests(notebook))
    if not effort(submission) and not submission.problems:
        submission.problems.append("blank: no answer was written")
    return submission
