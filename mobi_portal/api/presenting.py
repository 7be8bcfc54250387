"""Model serializers that only present, at a fraction of what DRF's cost for each request."""

from collections.abc import Callable
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

from rest_framework import serializers

# These need nothing of the request, so one instance serves them all.
_PLAIN = (
    *(serializers.CharField, serializers.ChoiceField, serializers.UUIDField),
    *(serializers.BooleanField, serializers.IntegerField, serializers.FloatField),
    serializers.DateTimeField,
)
_Reader = Callable[[Any], Any]


class Presenter(serializers.ModelSerializer):
    """It works out its fields once for its class. They must not depend on the request."""

    def to_representation(self, instance: Any) -> dict[str, Any]:
        return {name: read(instance) for name, read in self._readers.items()}

    @cached_property
    def _readers(self) -> dict[str, _Reader]:
        return {
            name: getattr(self, reader) if isinstance(reader, str) else reader
            for name, reader in _list_readers(type(self)).items()
        }


@cache
def _list_readers(presenter: type[Presenter]) -> dict[str, _Reader | str]:
    """A function, or the name of the presenter's method."""
    return {name: _choose_reader(field) for name, field in presenter().fields.items()}


def _choose_reader(field: serializers.Field) -> _Reader | str:
    if isinstance(field, serializers.SerializerMethodField):
        return field.method_name
    if type(field) is serializers.PrimaryKeyRelatedField:
        return attrgetter(f"{field.source}_id")
    is_plain = isinstance(field, _PLAIN) and not field.allow_null
    get = attrgetter(str(field.source)) if is_plain else field.get_attribute
    present: _Reader = str if type(field) is serializers.CharField else field.to_representation
    return lambda instance: None if (value := get(instance)) is None else present(value)
