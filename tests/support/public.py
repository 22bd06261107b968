"""Walks what is public: the names that `__all__` lists, and the attributes of their classes."""

import dataclasses
import importlib
import inspect

PACKAGES = ["atpg", "atpg.bist", "atpg.circuits", "atpg.reliability", "atpg.symbolic"]


def public_objects():
    """Yield each full name with its object."""
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in sorted(module.__all__):
            yield f"{package}.{name}", getattr(module, name)


def members(kind):
    """Yield the name of each public attribute that atpg gives a class, with its function if it is a method."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("atpg")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name, member if inspect.isfunction(member) or inspect.ismethod(member) else None
