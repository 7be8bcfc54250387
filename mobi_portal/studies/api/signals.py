"""Routes for viewing a recording's signals, and for marking them."""

import base64
from typing import Any

import numpy as np
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from mobi_portal.api.views import Resource, Strict
from mobi_portal.viewing.description import describe_viewing
from mobi_portal.viewing.layers import read_window
from mobi_portal.viewing.marks import change_marks, list_marks
from mobi_portal.viewing.opening import open_viewing

_MOST_COLUMNS = 2048
_MOST_CHANNELS = 1024
_MOST_CHANGES = 200
_LATEST_S = 1e9
_TIME = "In seconds from the recording's first EEG sample."
_VALUES = (
    "For each channel, a value for each of `times_s`, as little-endian 32-bit floats in base64. "
    "NaN stands where there is none."
)


class _Seconds(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        if not abs(value := super().to_internal_value(data)) <= _LATEST_S:
            raise serializers.ValidationError("Give a finite number of seconds.")
        return value


class SignalsQuery(Strict):
    run = serializers.UUIDField(required=False, help_text="Adds what this run made of them.")


class WindowQuery(SignalsQuery):
    layer = serializers.CharField(default="recorded", help_text="The name of one of its layers.")
    start_s = _Seconds(help_text=_TIME)
    stop_s = _Seconds(help_text=_TIME)
    columns = serializers.IntegerField(
        default=1000,
        min_value=2,
        max_value=_MOST_COLUMNS,
        help_text="The most columns to give. A window with no more samples comes as its samples.",
    )
    channels = serializers.RegexField(
        rf"^[0-9]{{1,4}}(,[0-9]{{1,4}}){{0,{_MOST_CHANNELS - 1}}}$",
        required=False,
        help_text="Places in the layer's list of channels, as in 0,1,5. By default all.",
        error_messages={"invalid": "Give channels by their places in the layer, as in 0,1,5."},
    )

    def validate_channels(self, text: str) -> list[int]:
        return [int(number) for number in text.split(",")]


class SpanSerializer(Strict):
    onset_s = _Seconds(min_value=0, help_text=_TIME)
    duration_s = _Seconds(min_value=0)


class MarkedSpanSerializer(SpanSerializer):
    of_study = serializers.BooleanField(help_text="Whether the study's overrides hold it.")


class MarkedChannelSerializer(serializers.Serializer):
    name = serializers.CharField()
    of_study = serializers.BooleanField()


class MarksSerializer(serializers.Serializer):
    spans = MarkedSpanSerializer(many=True)
    channels = MarkedChannelSerializer(many=True)


def _changes(child: serializers.Field) -> serializers.ListField:
    return serializers.ListField(child=child, required=False, max_length=_MOST_CHANGES)


class MarksChange(Strict):
    add_spans = _changes(SpanSerializer())
    remove_spans = _changes(SpanSerializer())
    add_channels = _changes(serializers.CharField(max_length=200))
    remove_channels = _changes(serializers.CharField(max_length=200))


class SignalChannelSerializer(serializers.Serializer):
    name = serializers.CharField()
    unit = serializers.CharField(help_text="Empty where the file declares none that is known.")
    label = serializers.CharField(help_text="A component's label.")  # type: ignore[assignment]
    removed = serializers.BooleanField(help_text="Whether the cleaned layer lacks this component.")


class LayerSerializer(serializers.Serializer):
    name = serializers.CharField(help_text="recorded, prepared, cleaned, components or stream-N.")
    title = serializers.CharField()
    kind = serializers.CharField(help_text="eeg, components, motion, eye, physio or other.")
    description = serializers.CharField()
    sfreq = serializers.FloatField()
    channels = SignalChannelSerializer(many=True)
    longest_s = serializers.FloatField(
        allow_null=True, help_text="The longest window to ask for, if it has no stored overview."
    )


class SignalEventSerializer(serializers.Serializer):
    onset_s = serializers.FloatField()
    duration_s = serializers.FloatField()
    label = serializers.CharField()  # type: ignore[assignment]


class RejectedSpanSerializer(SpanSerializer):
    reason = serializers.CharField()


class BadChannelSerializer(serializers.Serializer):
    name = serializers.CharField()
    reason = serializers.CharField()


class SignalsSerializer(serializers.Serializer):
    label = serializers.CharField()  # type: ignore[assignment]
    duration_s = serializers.FloatField()
    layers = LayerSerializer(many=True)
    events = SignalEventSerializer(many=True)
    rejected = RejectedSpanSerializer(many=True)
    bad_channels = BadChannelSerializer(many=True)
    marks = MarksSerializer(help_text="What a new run will use.")
    cannot_mark = serializers.CharField(help_text="Why not. It is empty for a caller who can.")


class WindowSerializer(serializers.Serializer):
    channels = serializers.ListField(child=serializers.CharField())
    units = serializers.ListField(child=serializers.CharField())
    step_s = serializers.FloatField(help_text="How long a column is. It is 0 for samples.")
    times_s = serializers.ListField(
        child=serializers.FloatField(), help_text="When each column begins, or each sample's time."
    )
    minima = serializers.ListField(child=serializers.CharField(), help_text=_VALUES)
    maxima = serializers.ListField(child=serializers.CharField(), help_text=_VALUES)


class SignalRoutes(Resource):
    @extend_schema(parameters=[SignalsQuery], responses=SignalsSerializer)
    @action(detail=True)
    def signals(self, request: Request, pk: str) -> Response:
        """Its layers of signals, its events, and what is rejected or marked bad.

        It is for those who may download its signals. The audit trail records a person's viewing
        of a recording once in 30 minutes.
        """
        recording, query = self.get_object(), self.parse_query(SignalsQuery)
        viewing = open_viewing(caller=self.caller, recording=recording, **query)
        described = describe_viewing(caller=self.caller, viewing=viewing)
        return Response(SignalsSerializer(described).data)

    @extend_schema(parameters=[WindowQuery], responses=WindowSerializer)
    @action(detail=True, url_path="signals/window")
    def window(self, request: Request, pk: str) -> Response:
        """A stretch of one layer, as the minimum and maximum of each column of time.

        No sample's value is lost between columns, and nothing is filtered. Access and the audit
        trail are as for `signals`.
        """
        recording, query = self.get_object(), self.parse_query(WindowQuery)
        viewing = open_viewing(caller=self.caller, recording=recording, run=query.pop("run", None))
        channels, window = read_window(viewing, **query)
        return Response(
            {
                "channels": [channel.name for channel in channels],
                "units": [channel.unit for channel in channels],
                "step_s": window.step_s,
                "times_s": window.times_s.tolist(),
                "minima": _encode(window.minima),
                "maxima": _encode(window.maxima),
            }
        )

    @extend_schema(request=MarksChange, responses=MarksSerializer)
    @action(detail=True, methods=["post"])
    def marks(self, request: Request, pk: str) -> Response:
        """Add to its overrides `bad_spans` and `bad_channels`, or remove from them.

        Everything else in its overrides stays. It is imported again, and new runs use the marks.
        """
        recording, change = self.get_object(), self.parse(MarksChange)
        changed = change_marks(caller=self.caller, recording=recording, **change)
        return Response(list_marks(changed))


def _encode(values: np.ndarray) -> list[str]:
    """As JSON numbers, a wide window would take longer to write than to read."""
    return [base64.b64encode(row).decode() for row in np.ascontiguousarray(values.T, "<f4")]
