"""Picking events over the API, and the counts of trials or blocks that come back."""

from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from analysis.trials import FamilyPick, Picks
from mobi_portal.api.views import Strict


def _texts(**options: Any) -> serializers.ListField:
    text = serializers.CharField(allow_blank=True, trim_whitespace=False, max_length=2000)
    return serializers.ListField(child=text, max_length=256, **options)


class FamilyChoice(Strict):
    family = serializers.CharField(
        trim_whitespace=False, help_text="Its name, from `studies/{id}/events`."
    )
    where = serializers.DictField(
        child=_texts(allow_empty=False), required=False, help_text="By field, the values to take."
    )
    names = serializers.DictField(
        child=serializers.CharField(allow_blank=True),
        required=False,
        help_text="By field, the column that it becomes, for use in `condition`.",
    )


class PlaceChoice(Strict):
    labels = _texts(required=False)
    families = serializers.ListField(child=FamilyChoice(), required=False, max_length=20)


def read_place(given: Mapping[str, Any]) -> Picks:
    families = (FamilyPick(**pick) for pick in given.get("families", ()))
    return Picks(tuple(given.get("labels", ())), tuple(families))


class DesignSerializer(serializers.Serializer):
    stage = serializers.CharField()
    noun = serializers.CharField(help_text="What is counted: trial, block or span.")
    events = _texts(help_text="The patterns of its events, in order.")
    condition = _texts(help_text="The factors that make the conditions.")
    factors = serializers.DictField(
        child=_texts(), help_text="The columns that could be factors, with their values."
    )
    conditions = _texts()
    counts = serializers.DictField(
        child=serializers.DictField(child=serializers.IntegerField()),
        help_text="By participant, and then by condition.",
    )
    empty_cells = serializers.ListField(child=_texts(), help_text="Participant and condition.")
    unfilled = _texts(help_text="Combinations of levels that nobody has.")
    dropped = serializers.DictField(child=serializers.IntegerField(), help_text="By the reason.")
    detected = _texts(help_text="The labels that earlier stages of the run will add.")
    notes = _texts(help_text="Why some or all are not counted.")
    miscounted = _texts(
        help_text="Participants whose trials the table numbers otherwise than the events do, so "
        "that they may get the wrong factors."
    )
