"""Keeping what is costly to build, and leaving it behind when an object is sent to another process."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import TypeVar, cast

Built = TypeVar("Built")


class Memo:
    """A store of things that are built once, such as Ipopt's models. It arrives empty in another process."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Hashable, object]] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        return Memo, ()

    def get(self, key: Hashable, build: Callable[[], Built], version: Hashable = None) -> Built:
        """Return what is kept under `key`. It is built first if there is none, or only one of another `version`."""
        if key not in self._kept or self._kept[key][0] != version:
            self._kept[key] = (version, build())
        return cast(Built, self._kept[key][1])


@dataclass(frozen=True)
class PicklesFieldsOnly:
    """A base for dataclasses whose cached properties, such as load-flow engines, are rebuilt after unpickling."""

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}
