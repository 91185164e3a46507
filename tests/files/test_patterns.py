"""No regular expression in the source may take more than linear time.

Each is found in the source, and tried on long texts made from its own repeats that fail at the end.
The cure is usually a possessive repeat (`\\s*+`), an anchor, or a bound (`{0,80}`).
"""

import ast
import importlib
import re
import signal
from contextlib import suppress
from itertools import product
from re import _constants as op
from re import _parser

import pytest

from tests.support.needs import PROJECT
from thermocast.limits import MAX_LINE_CHARACTERS

# On a line of the greatest length, linear takes a few milliseconds, and quadratic seconds.
CPU_LIMIT_S = 0.4
ANCHORED = {"match", "fullmatch"}
SCANNING = {"search", "sub", "subn", "split", "findall", "finditer"}
REPEATS = (op.MAX_REPEAT, op.MIN_REPEAT, op.POSSESSIVE_REPEAT)
ALPHABET = '1a A.-,:_\t\n"#' + "".join(map(chr, range(33, 256)))
CATEGORIES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w"}


def patterns_within(value, depth=2):
    if isinstance(value, re.Pattern):
        yield value
    elif depth and isinstance(value, tuple | list | dict | frozenset):
        for item in value.values() if isinstance(value, dict) else value:
            yield from patterns_within(item, depth - 1)


def patterns_of(source, namespace):
    """Each pattern, with whether it is ever tried at every place in a text."""
    tree = ast.parse(source)
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    assigned = set()
    for statement in tree.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            name = ast.unparse(getattr(statement, "targets", [getattr(statement, "target", 0)])[0])
            methods = {use.attr for use in uses if ast.unparse(use.value) == name}
            if not methods:  # it is handed on, so any use in the module may be of it
                methods = {use.attr for use in uses if ast.unparse(use.value) == "pattern"}
            for pattern in patterns_within(namespace.get(name)):
                assigned |= set(ast.walk(statement))
                yield pattern, bool(methods & SCANNING)
    for call in ast.walk(tree):
        module, _, method = ast.unparse(getattr(call, "func", ast.Pass())).partition(".")
        if module == "re" and method in {"compile", *ANCHORED, *SCANNING} and call not in assigned:
            flags = 0
            for node in ast.walk(call):
                if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "re":
                    flags |= getattr(re.RegexFlag, node.attr, 0)
            for text in texts_of(call.args[0], tree, namespace):
                yield re.compile(text, flags), method not in ANCHORED


def texts_of(node, tree, namespace):
    """What an expression may be. A part that is known only at run time stands as one letter."""
    code = ast.unparse(node)
    with suppress(NameError):
        return [eval(code, dict(namespace))]
    if isinstance(node, ast.JoinedStr):
        parts = (part.value if isinstance(part, ast.Constant) else "a" for part in node.values)
        return ["".join(parts)]
    for other in ast.walk(tree):
        if isinstance(other, ast.Assign) and ast.unparse(other.targets[0]) == code:
            return texts_of(other.value, tree, namespace)
        is_loop = isinstance(other, ast.For | ast.comprehension)
        if is_loop and code in re.findall(r"\w+", target := ast.unparse(other.target)):
            with suppress(NameError):
                return eval(f"[{code} for {target} in {ast.unparse(other.iter)}]", dict(namespace))
    pytest.fail(f"make the pattern {code} a constant of its module")


def is_in(character, members):
    def holds(kind, value):
        if kind is op.CATEGORY:
            found = re.match(CATEGORIES[value.name.rpartition("_")[2]], character)
            return bool(found) != ("NOT" in value.name)
        return (
            value[0] <= ord(character) <= value[1] if kind is op.RANGE else value == ord(character)
        )

    return any(holds(*member) for member in members) != (members[0][0] is op.NEGATE)


def parts_of(kind, value):
    if kind is op.BRANCH:
        return value[1]
    return (
        [value]
        if kind is op.ATOMIC_GROUP
        else [value[-1]]
        if kind in (op.SUBPATTERN, *REPEATS)
        else []
    )


def example(nodes, count, pick):
    """A text that matches, with repeats taken `count` times, and the `pick`th of each choice."""
    text = ""
    for kind, value in nodes:
        if kind is op.LITERAL:
            text += chr(value)
        elif kind in (op.ANY, op.NOT_LITERAL, op.IN):
            members = value if kind is op.IN else [(op.NEGATE, None), (op.LITERAL, value or 10)]
            fitting = [character for character in ALPHABET[:13] if is_in(character, members)]
            fitting = fitting or [character for character in ALPHABET if is_in(character, members)]
            text += fitting[pick % len(fitting)] if fitting else ""
        elif parts := parts_of(kind, value):
            times = min(max(count, value[0]), value[1]) if kind in REPEATS else 1
            text += example(parts[pick % len(parts)], count, pick) * times
    return text


def pumps(nodes, count, pick, before=""):
    """For each long repeat: the text that leads to it, what it repeats, and how often it may."""
    for index, (kind, value) in enumerate(nodes):
        for part in parts_of(kind, value):
            start = before + example(nodes[:index], count, pick)
            if kind in REPEATS and value[1] > 12:
                yield start, example(part, count, pick), value[1] - 1
                if value[1] is op.MAXREPEAT and value[0] and count:
                    yield start, example(part, count, pick) + "\n", value[1]
            yield from pumps(part, count, pick, start)


def attacks(pattern, scans):
    tree, texts = _parser.parse(pattern.pattern, pattern.flags), set()
    for count, pick in product((0, 3), range(3)):
        for start, unit, most in pumps(tree, count, pick):
            texts.add(start + unit * min(most, MAX_LINE_CHARACTERS // max(len(unit), 1)))
            if scans and start:
                texts.add((start + unit) * (MAX_LINE_CHARACTERS // len(start + unit)))
    return sorted(text + "\0!" for text in texts)


def stalling_text(pattern, scans):
    def interrupt(*_):
        raise TimeoutError

    previous = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        for text in attacks(pattern, scans):
            data = text if isinstance(pattern.pattern, str) else text.encode("latin-1")
            signal.setitimer(signal.ITIMER_VIRTUAL, CPU_LIMIT_S)
            pattern.findall(data) if scans else pattern.fullmatch(data)
    except TimeoutError:
        return text
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    return None


SOURCES = {
    ".".join(path.relative_to(PROJECT / root).with_suffix("").parts): source
    for root in ("service", "models")
    for path in sorted((PROJECT / root).rglob("*.py"))
    if re.search(r"^\s*(import re$|from re import)", source := path.read_text(), re.MULTILINE)
}


@pytest.mark.slow
@pytest.mark.parametrize("module", SOURCES)
def test_no_pattern_backtracks(module):
    assert "from re import" not in SOURCES[module]
    namespace = vars(importlib.import_module(module.removesuffix(".__init__")))
    stalled = {
        pattern.pattern: text[:40]
        for pattern, scans in patterns_of(SOURCES[module], namespace)
        if (text := stalling_text(pattern, scans))
    }
    assert not stalled, stalled


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        r"ROW = re.compile(r'\d\d?(?: +-?(?:\d+\.?\d*|\.\d+)(?!\S)){52}')",
        r"def read(text): return re.match(r'\s*#?[\s#]*\{', text)",
        "END = re.compile(r'\\s+$')\ndef trim(text): return END.sub('', text)",
    ],
)
def test_a_pattern_that_backtracks_is_found(source):
    exec(source, namespace := {"re": re})
    ((pattern, scans),) = patterns_of(source, namespace)
    assert stalling_text(pattern, scans)
