"""The classes that a config may name by their `type`."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any, Generic, TypeVar

from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from splitsim.errors import InputError
from splitsim.fields import Record, choose, folded, shown
from splitsim.plugins import load_installed

R = TypeVar("R", bound=Record)


def type_name(record: type[Record]) -> str:
    """What a config calls this class."""
    return record.model_fields["type"].default


def choose_registered(what: str, name: object, table: Mapping[str, Any]) -> str:
    """The name in a table that plug-ins may add to."""
    if folded(str(name)) not in map(folded, table):
        load_installed()
    try:
        return choose(what, name, table)
    except InputError as error:
        raise InputError(f"{error}, or one from a --plugin") from None


class Registry(Generic[R]):
    """A table of records by their `type`. As an annotation it reads any member, and dumps it by its own class."""

    def __init__(self, what: str, *members: type[R]) -> None:
        self.what = what
        self.members = {type_name(member): member for member in members}

    def read(self, given: Any) -> R:
        if type(given) in self.members.values():
            return given
        if not isinstance(given, Mapping) or "type" not in given:
            names = ", ".join(self.members)
            raise InputError(f"must be a {self.what} with a `type`, one of {names}; got {shown(given)}")
        name = choose_registered(f"{self.what} type", given["type"], self.members)
        return self.members[name].model_validate({**given, "type": name})

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        known = handler.generate_schema(reduce(or_, self.members.values()))  # it serves the JSON schema alone
        return core_schema.no_info_wrap_validator_function(
            lambda given, _: self.read(given), known, serialization=core_schema.simple_ser_schema("any")
        )
