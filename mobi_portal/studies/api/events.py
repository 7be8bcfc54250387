"""How the API shows families of events."""

from rest_framework import serializers


class EventFieldSerializer(serializers.Serializer):
    name = serializers.CharField()
    kind = serializers.ChoiceField(["levels", "counter", "number", "text"])
    n_values = serializers.IntegerField()
    values = serializers.DictField(
        child=serializers.IntegerField(), help_text="Events by value. Empty if there are very many."
    )


class EventFamilySerializer(serializers.Serializer):
    name = serializers.CharField(help_text="The labels' form, with * for each field.")
    count = serializers.IntegerField()
    n_labels = serializers.IntegerField()
    labels = serializers.DictField(
        child=serializers.IntegerField(), help_text="Events by label, for the commonest labels."
    )
    fields = EventFieldSerializer(many=True)  # type: ignore[assignment]


class StudyEventsSerializer(serializers.Serializer):
    families = EventFamilySerializer(many=True)
    n_labels_left_out = serializers.IntegerField(help_text="The rarest, if there are very many.")
