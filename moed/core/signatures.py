"""Showing the keywords that come from a table in a function's signature, for `help`, editors and the command line."""

import inspect
from collections.abc import Callable, Iterable
from inspect import Parameter
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


def with_keywords(keywords: Iterable[Parameter]) -> Callable[[Function], Function]:
    """Return a decorator that shows `keywords` in place of a function's `**` argument, before its own keywords."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind is not Parameter.VAR_KEYWORD]
        in_order = sorted([*keywords, *own], key=lambda each: each.kind)
        function.__signature__ = signature.replace(parameters=in_order)  # type: ignore[attr-defined]
        return function

    return decorate
