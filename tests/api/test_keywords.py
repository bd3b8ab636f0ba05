import pydoc
import typing
from dataclasses import fields

import pytest

import gridbound
from gridbound.api.keywords import Keywords
from gridbound.api.options import Options


def test_the_typed_keywords_are_the_options():
    typed = typing.get_type_hints(Keywords)
    assert list(typed) == [option.name for option in fields(Options)]
    for option in fields(Options):
        kinds = option.type | option.metadata["kind"] | None
        is_any = option.metadata["kind"] is list or option.type is typing.Any
        assert typed[option.name] == (typing.Any if is_any else kinds)


@pytest.mark.parametrize("entry", ["solve", "bound", "batch"])
def test_help_lists_every_option(entry):
    text = pydoc.render_doc(getattr(gridbound, entry))
    assert [option.name for option in fields(Options) if f" {option.name}=" not in text] == []
