"""Keeps released Python names working after they have moved, been renamed or been retired.

The tables in `renamed/*.txt` have one line for each change:

    old.module -> new.module             Both paths import the same module.
    old.module:Old -> new.module:New     A function, class or constant. `-> New` keeps the module.
    module:Class.old -> new              A method, property or field, and a field's keyword.
    module:Class.old -> other.module:f   A method or property that is now defined elsewhere.
    module:function(old) -> new          A keyword. `Class(old)` and `Class.method(old)` work too.

On the left, a module or class may have its old name or its present one. A module that is gone
needs no line of its own if each of its names has one. A name that leads into a `legacy` package
gives a DeprecationWarning.
"""

import functools
import importlib
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_LINES = [
    line.split(" -> ")
    for table in sorted(Path(__file__).with_name("renamed").glob("*.txt"))
    for line in table.read_text(encoding="utf-8").splitlines()
    if line and not line.startswith("#")
]
MOVED = {old: new for old, new in _LINES if ":" not in old}


def _present_path(path: str) -> str:
    return _present_path(MOVED[path]) if path in MOVED else path


def _changes_by_module() -> dict[str, dict[str, str]]:
    changes: dict[str, dict[str, str]] = {}
    for old, new in _LINES:
        path, _, name = old.partition(":")
        if name:
            changes.setdefault(_present_path(path), {})[name] = new
    return changes


_CHANGES = _changes_by_module()


def _warn_if_retired(old: str, new: str, stacklevel: int) -> None:
    if ".legacy." in new:
        words = (
            f"{old} still works, but thermocast no longer uses it. See the manual's Python page."
        )
        warnings.warn(words, DeprecationWarning, stacklevel=stacklevel)


def _resolve(old: str, new: str) -> Any:
    _warn_if_retired(old, new, stacklevel=4)
    path, _, name = new.partition(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(path))


class _OldMember:
    """A descriptor that stands for a renamed member of a class, or for one defined elsewhere."""

    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def __get__(self, instance: object, owner: type) -> Any:
        if ":" in self._new:
            return _resolve(self._old, self._new).__get__(instance, owner)
        return getattr(owner if instance is None else instance, self._new)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._new, value)


def _taking_old_keyword(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    # A program that inspects the signature finds the released one.
    signature = inspect.signature(function)
    released = [p.replace(name=old) if p.name == new else p for p in signature.parameters.values()]
    call.__signature__ = signature.replace(parameters=released)  # type: ignore[attr-defined]
    return call


def _accept_keyword(owner: Any, name: str, old: str, new: str) -> None:
    found = getattr(owner, name)
    if inspect.isclass(found):
        for method in ("__new__", "_replace") if issubclass(found, tuple) else ("__init__",):
            _accept_keyword(found, method, old, new)
        return
    plain = inspect.getattr_static(owner, name, found)
    if isinstance(plain, classmethod | staticmethod):
        setattr(owner, name, type(plain)(_taking_old_keyword(plain.__func__, old, new)))
    else:
        setattr(owner, name, _taking_old_keyword(plain, old, new))


def _add_old_names(module: ModuleType) -> None:
    path, changes = module.__name__, _CHANGES[module.__name__]
    names = {old: new for old, new in changes.items() if old.isidentifier()}
    own_getattr = vars(module).get("__getattr__")

    def old_name(name: str) -> Any:
        if name in names:
            return _resolve(
                f"{path}.{name}", ("" if ":" in names[name] else f"{path}:") + names[name]
            )
        if name == "__all__":  # for `import *`
            return [each for each in (*vars(module), *names) if not each.startswith("_")]
        if own_getattr:
            return own_getattr(name)
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = old_name
    for old, new in changes.items():
        if old in names:
            continue
        *owners, last = re.findall(r"\w+", old)
        parent = functools.reduce(getattr, owners[:-1], module)
        owner = getattr(parent, owners[-1])
        is_field = new in getattr(owner, "__match_args__", ())
        if old.endswith(")") or is_field:
            _accept_keyword(parent, owners[-1], last, new)
        if not old.endswith(")"):
            setattr(owner, last, _OldMember(f"{path}.{old}", new))


class _Importer:
    """A finder and loader, in the sense of `importlib.abc`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED and name not in _CHANGES:
            return None
        spec = None if name in MOVED else PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        run = spec.loader.exec_module

        def run_and_add_old_names(module: ModuleType) -> None:
            run(module)
            _add_old_names(module)

        spec.loader.exec_module = run_and_add_old_names  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name not in MOVED:
            _add_old_names(module)
            return
        _warn_if_retired(name, _present_path(name), stacklevel=3)
        # `import` hands out what it finds in sys.modules afterwards, so both names are one module.
        sys.modules[name] = importlib.import_module(_present_path(name))


# First, or a submodule of a moved package would be loaded a second time under its old name.
sys.meta_path.insert(0, _Importer())
