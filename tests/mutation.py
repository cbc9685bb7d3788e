"""Measure the tests on errors that nobody chose: mutate simlib at random, and see which mutants survive.

    python -m tests.mutation --sample 150 --seed S [--jobs N] [--exact-only] [--part-iv]

Sites are drawn uniformly from all the operators, comparisons, numbers, truth values, signs, and paired functions
(min and max, floor and ceil, ...) of the four mathematical packages; each then gets one of its changes at random.
Left out are docstrings, annotations, messages and printing, the validation of arguments, the plumbing of progress
and workers, and the named tuning constants: `left_out` is the whole rule. Published coefficients are left in.

mutmut mutates only inside functions and skips decorated ones, and cosmic-ray starts a new interpreter for each
mutant, whose imports cost more than our tests; so this forks one warm process instead. It needs Linux.
"""

import argparse
import ast
import importlib
import multiprocessing
import os
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
from collections import Counter
from functools import partial
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("variates", "processes", "estimation", "finance")
# Part IV's subpackages, each with the tests that follow its own in tests/exact.
PART_IV = {
    "schemes": ["tests/processes/test_sde.py"],
    "multilevel": ["tests/processes/test_multilevel.py"],
    "heston_short_cuts": ["tests/exact/test_heston_market.py", "tests/finance/test_heston.py"],
    "sensitivities": [
        "tests/finance/test_greeks.py",
        "tests/finance/test_greeks_of_own_markets.py",
    ],
    "early_exercise": ["tests/finance/test_bermudan.py", "tests/finance/test_bermudan_greeks.py"],
}
PLUMBING = ("progress", "workers", "coordinates")  # the last only validates
CHECKS = re.compile(
    r"require\w*|checked\w*|covariance_matrix|open_unit|per_path|call_sampler"
    r"|caution|lone_time|odd_step|rounded|__repr__|(warnings\.)?warn|progress\.update"
)
BOUNDED = ("number", "numbers", "integer")  # called as (name, value, low, high)
TUNING = re.compile(
    r"(MOST|MAX|FIRST|SMALLEST|LARGEST|FEWEST)_\w+|CHUNK\w*|BLOCK|N_KNOTS|SINGULAR|PATIENCE|SWITCH"
    r"|REPLICATES|ROUNDING|SAFE_CARRIERS|HEAVIEST_TAIL|KEPT|TINY|FAR|NEGLIGIBLE|NO_NOISE|PILOT|CONTROLLED_LOOK"
    r"|GRIDS|RADII|FINE|MISSED|SPREADS|STRETCH"
)
OPERATORS = {
    "Add": "Sub", "Sub": "Add", "Mult": "Div", "Div": "Mult", "FloorDiv": "Mult", "Mod": "FloorDiv",
    "Pow": "Mult", "MatMult": "Mult", "LShift": "RShift", "RShift": "LShift", "BitAnd": "BitOr",
    "BitOr": "BitAnd", "BitXor": "BitOr", "And": "Or", "Or": "And", "Lt": "LtE Gt", "LtE": "Lt GtE",
    "Gt": "GtE Lt", "GtE": "Gt LtE", "Eq": "NotEq", "NotEq": "Eq", "Is": "IsNot", "IsNot": "Is",
    "In": "NotIn", "NotIn": "In",
}  # fmt: skip
PAIRS = {
    "min": "max", "minimum": "maximum", "argmin": "argmax", "floor": "ceil", "any": "all",
    "sin": "cos", "zeros": "ones", "cumsum": "cumprod",
}  # fmt: skip
PAIRS |= {b: a for a, b in PAIRS.items()} | {"log1p": "log", "expm1": "exp"}
WARM = (
    "scipy.stats scipy.integrate scipy.optimize QuantLib mpmath hypothesis matplotlib threadpoolctl"
)
MEMORY = 3 * 2**30  # bytes of address space


def left_out(node, field, child):
    """Say whether this child of a node is no part of the mathematics."""
    match child:
        case ast.JoinedStr() | ast.Raise():
            return True
        case ast.FunctionDef(name=name):
            return CHECKS.fullmatch(name)
        case ast.Call(func=function) if CHECKS.fullmatch(ast.unparse(function)):
            return True
        case ast.Expr(ast.Call(func=ast.Name(name))):
            return name in BOUNDED
        case ast.Assign([ast.Name(name)]) if isinstance(node, ast.Module):
            return TUNING.fullmatch(name) or not name.isupper()  # the others are types
    match node:
        case ast.If(body=[ast.Raise(error)]) if field == "test":
            return error is None or "NotOffered" not in ast.unparse(error)
        case ast.Call(func=ast.Name(name)) if name in BOUNDED:
            return child not in node.args[:2]
        case ast.Call(func=ast.Name("dataclass" | "field" | "lru_cache")):
            return True
    return field in ("annotation", "returns")


def walk(node):
    yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and not left_out(node, field, child):
                yield from walk(child)


def changes(node):
    """Return the ways to change a node, each as a field and its new value."""

    def swaps(op):
        return [getattr(ast, name)() for name in OPERATORS[type(op).__name__].split()]

    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op):
            return [("op", new) for new in swaps(op)]
        case ast.Compare(ops=ops):
            return [
                ("ops", [*ops[:i], new, *ops[i + 1 :]])
                for i, op in enumerate(ops)
                for new in swaps(op)
            ]
        case ast.UnaryOp(op, operand):  # doing it twice undoes it
            return [("operand", ast.UnaryOp(op, operand))]
        case ast.Constant(bool(value)):
            return [("value", not value)]
        case ast.Constant(int(value)):
            return [("value", value + 1), ("value", value - 1)]
        case ast.Constant(float(value)):
            return [("value", value * 1.02 or 0.02), ("value", value * 0.98 or -0.02)]
        case ast.Call(func=ast.Name(name)) if name in ("min", "max", "any", "all"):
            return [("func", ast.Name(PAIRS[name], ast.Load()))]
        case ast.Call(func=ast.Attribute(owner, name)) if name in PAIRS:
            return [("func", ast.Attribute(owner, PAIRS[name], ast.Load()))]
    return []


def sites(tree):
    return [node for node in walk(tree) if changes(node)]


def mutate(path, index, pick):
    """Return a module's tree with one site changed, and a description."""
    tree = ast.parse(path.read_text())
    node = sites(tree)[index]
    before = ast.unparse(node)
    options = changes(node)
    setattr(node, *options[int(pick * len(options))])
    place = f"{path}:{node.lineno}:{node.col_offset + 1}"
    return ast.fix_missing_locations(tree), f"{place}  {before}  ->  {ast.unparse(node)}"


def stages(path, exact_only):
    """Return the package's exact tests, the likeliest first; and then its other tests."""
    package = path.parent.name
    exact = sorted(Path("tests/exact").glob(f"test_{package}*.py"))
    exact.sort(key=lambda test: path.stem not in ast.get_docstring(ast.parse(test.read_text())))
    if package in PART_IV:
        return [exact] if exact_only else [exact, [Path(test) for test in PART_IV[package]]]
    others = sorted(Path("tests", package).glob("test_*.py"))
    # A cluster's workers would not see the mutant.
    others = [path.parent, *(test for test in others if "cluster" not in test.name)]
    others.append(Path("tests/test_inputs.py"))
    return [exact] if exact_only else [exact, others]


def run_tests(files, options, seconds, path=None, tree=None):
    """Run pytest in a fork, with the tree in place of the module at `path`. Return its exit code."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    code = 1
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(10 * seconds)  # for a mutant that waits; the next line is for one that spins
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 5))
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        log = os.open(os.devnull if tree else "baseline.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        os.dup2(log, 1)
        os.dup2(log, 2)
        get_code = SourceFileLoader.get_code
        SourceFileLoader.get_code = lambda self, name: (
            compile(tree, self.path, "exec")
            if tree and self.path.endswith(str(path))
            else get_code(self, name)
        )
        plain = "addopts=--import-mode=importlib --doctest-modules --assert=plain --tb=no -q"
        code = pytest.main([*map(str, files), "-o", plain, "-p", "no:cacheprovider", *options])
        sys.stdout.flush()
    finally:
        os._exit(code)


def baseline(files):
    """Run unmutated tests. Return the options that leave out any that fail, and a limit in CPU seconds."""
    started = sum(os.times()[2:4])
    code = run_tests(files, ["-rfE"], 1000)
    seconds = sum(os.times()[2:4]) - started
    log = Path("baseline.log").read_text()
    failed = re.findall(r"^(?:FAILED|ERROR) (\S+?::.*?)(?: - .*)?$", log, re.MULTILINE)
    if code and not (code == 1 and failed):
        sys.exit(f"The unmutated tests do not run (exit code {code}):\n{log}")
    print(f"baseline {files[0]} etc.: {seconds:.0f} s; failing, so left out: {failed}", flush=True)
    return ["-x", *(f"--deselect={name}" for name in failed)], int(3 * seconds) + 10


def judge(baselines, exact_only, mutant):
    tree, description = mutate(*mutant)
    started = sum(os.times()[2:4])
    verdict = "SURVIVED"
    for files in stages(mutant[0], exact_only):
        if code := run_tests(files, *baselines[frozenset(files)], mutant[0], tree):
            verdict = "timed-out" if -code in (signal.SIGXCPU, signal.SIGALRM) else "killed"
            break
    return verdict, sum(os.times()[2:4]) - started, description


def measure(args, out):
    pattern = "*/*.py" if args.part_iv else "*.py"
    paths = [p for package in PACKAGES for p in sorted(Path("simlib", package).glob(pattern))]
    population = [
        (path, index)
        for path in paths
        if path.stem not in PLUMBING
        for index in range(len(sites(ast.parse(path.read_text()))))
    ]
    rng = random.Random(args.seed)
    mutants = [(*site, rng.random()) for site in rng.sample(population, args.sample)]
    baselines = {}
    for path, *_ in mutants:
        for files in stages(path, args.exact_only):
            if frozenset(files) not in baselines:
                baselines[frozenset(files)] = baseline(files)
    counts = Counter()
    with multiprocessing.get_context("fork").Pool(args.jobs) as pool:
        for verdict, seconds, text in pool.imap(
            partial(judge, baselines, args.exact_only), mutants
        ):
            counts[verdict] += 1
            line = f"{verdict:9} {seconds:5.1f} s  {text}"
            print(line, file=out, flush=True)
            if verdict != "killed":
                print(line, flush=True)
    print(f"{args.sample} of {len(population)} sites: {dict(counts)}; all are listed in {out.name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int, default=150)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--exact-only", action="store_true", help="run tests/exact alone")
    parser.add_argument("--part-iv", action="store_true", help="mutate the subpackages instead")
    parser.add_argument("--out", type=Path, help="by default, _build/mutation-SEED.txt")
    args = parser.parse_args()
    results = args.out or ROOT / "_build" / f"mutation-{args.seed}.txt"
    results.parent.mkdir(exist_ok=True)
    os.environ.update(OPENBLAS_NUM_THREADS="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    for name in WARM.split():
        importlib.import_module(name)
    with results.open("w") as out, tempfile.TemporaryDirectory() as snapshot:
        for name in ("simlib", "tests", "book/data"):
            shutil.copytree(ROOT / name, Path(snapshot, name))
        for name in ("conftest.py", "pyproject.toml"):
            shutil.copy(ROOT / name, snapshot)
        os.chdir(snapshot)
        sys.path.insert(0, snapshot)
        sys.modules.pop("tests", None)  # so that the snapshot's is found
        measure(args, out)


if __name__ == "__main__":
    main()
