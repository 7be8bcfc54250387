"""A study and what it holds."""

from django.db import models
from django.utils import timezone

from analysis.pipeline.study import RecordingId
from mobi_portal.labs.models import Lab
from mobi_portal.records import DocumentField, Record


class Study(Record):
    lab = models.ForeignKey(Lab, models.PROTECT, related_name="studies")
    name = models.CharField(max_length=200)
    description = models.TextField(blank=True)
    # For every recording; a recording's own overrides are laid over them.
    overrides = DocumentField(default=dict)
    # When what nothing refers to was last cleared away.
    collected_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        ordering = ["-created_at"]
        constraints = [models.UniqueConstraint(fields=["lab", "name"], name="one_study_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def storage_folder(self) -> str:
        return f"studies/{self.id}"

    def prefix_for(self, lab: Lab) -> str:
        """Of a lab's participants and tables. Two labs may each have a sub-01 of their own."""
        return "" if lab.id == self.lab_id else f"{lab.slug.replace('-', '+')}+"

    def lock(self) -> None:
        """Every change to a study's files, runs or steps takes this lock first."""
        self.refresh_from_db(from_queryset=Study.objects.select_for_update(no_key=True))


class ShareRole(models.TextChoices):
    VIEWER = "viewer"
    CONTRIBUTOR = "contributor"


class Share(Record):
    study = models.ForeignKey(Study, models.CASCADE, related_name="shares")
    lab = models.ForeignKey(Lab, models.CASCADE, related_name="shares")
    role = models.CharField(max_length=12, choices=ShareRole)
    # Whether a viewer lab may fetch the recordings and other continuous signals.
    raw_access = models.BooleanField(default=False)

    class Meta:
        ordering = ["created_at"]
        constraints = [models.UniqueConstraint(fields=["study", "lab"], name="one_share")]


class StudyFile(Record):
    """An uploaded file. Each lab has its own paths in a study, and nothing is shared by hash."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="files")
    lab = models.ForeignKey(Lab, models.PROTECT, related_name="files")
    path = models.TextField()
    sha256 = models.CharField(max_length=64)
    size = models.PositiveBigIntegerField()
    storage_name = models.TextField()
    # False once another file has taken its path. Earlier runs may still need it.
    is_current = models.BooleanField(default=True)
    # Whether its lab has confirmed the study's layout since it arrived.
    is_confirmed = models.BooleanField(default=False)
    # The pattern by which its name was read then.
    pattern = models.TextField(blank=True)
    # What was set on its recording, for as long as the layout makes no recording of it.
    set_aside = DocumentField(null=True)

    class Meta:
        ordering = ["path", "id"]
        indexes = [models.Index(fields=["study", "sha256"])]
        constraints = [
            models.UniqueConstraint(
                fields=["study", "lab", "path"],
                condition=models.Q(is_current=True),
                name="one_file_at_a_path",
            )
        ]

    @property
    def storage_folder(self) -> str:
        return self.storage_name.rpartition("/")[0]


class ImportState(models.TextChoices):
    PENDING = "pending"
    READY = "ready"
    WARNING = "warning"
    ERROR = "error"


class Recording(Record):
    study = models.ForeignKey(Study, models.CASCADE, related_name="recordings")
    lab = models.ForeignKey(Lab, models.PROTECT, related_name="recordings")
    participant = models.TextField()
    session = models.TextField(blank=True)
    task = models.TextField(blank=True)
    run = models.TextField(blank=True)
    main_file = models.TextField()
    # Of all its files, among those of its lab.
    paths = models.JSONField(default=list)
    overrides = DocumentField(default=dict)
    placement = models.CharField(max_length=40, blank=True)
    # The key of the step that imports it as it now stands, and what that step found.
    import_key = models.CharField(max_length=64, blank=True)
    import_state = models.CharField(max_length=10, choices=ImportState, default=ImportState.PENDING)
    import_report = DocumentField(null=True)

    class Meta:
        ordering = ["participant", "session", "task", "run", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["study", "participant", "session", "task", "run"], name="one_recording"
            )
        ]

    @property
    def entities(self) -> RecordingId:
        return RecordingId(self.participant, self.session, self.task, self.run)

    @property
    def label(self) -> str:
        return self.entities.label


class Table(Record):
    """An uploaded table: participants, trials, questionnaires, scores."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="tables")
    name = models.TextField()
    file = models.ForeignKey(StudyFile, models.CASCADE, related_name="+")

    class Meta:
        ordering = ["name", "id"]
        constraints = [models.UniqueConstraint(fields=["study", "name"], name="one_table_name")]


class Withdrawal(Record):
    """That a participant was erased. It holds none of their data."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="withdrawals")
    lab = models.ForeignKey(Lab, models.PROTECT, related_name="+")
    participant = models.TextField()
    # Of their recordings, and of tables that held their rows, so that submitting an old folder
    # does not bring them back.
    file_hashes = models.JSONField(default=list)
    table_hashes = models.JSONField(default=list)
    # For each time that they were withdrawn, the owner's choices by table. A restore repeats them.
    choices = models.JSONField(default=list)

    class Meta:
        ordering = ["created_at"]


class Discard(Record):
    """A storage folder whose rows are gone. It is listed until its files are, too."""

    folder = models.TextField()
