"""Runs, the steps that they share within a study, and what the steps made."""

from django.db import models

from mobi_portal.errors import ConflictError
from mobi_portal.labs.models import Lab, User
from mobi_portal.records import AnyTextField, DocumentField, Record
from mobi_portal.studies.models import Study

# Of a step's stored files and its outcome. Raise it when an earlier release would misread them.
RESULT_FORMAT = 1
_GUARDED = "Its messages may quote an uploaded table, so ask the study's lab for them."


class StepState(models.TextChoices):
    WAITING = "waiting"  # for its inputs
    READY = "ready"  # for its lab's turn
    QUEUED = "queued"  # for a worker
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


OPEN_STEPS = (StepState.WAITING, StepState.READY, StepState.QUEUED, StepState.RUNNING)


class Queue(models.TextChoices):
    SHORT = "short"
    LONG = "long"


class Worker(Record):
    """A `mobi worker` that has reported lately."""

    name = models.TextField()
    queues = models.JSONField(default=list)
    # What its steps may take together, and what one of them may.
    memory_bytes = models.PositiveBigIntegerField()
    step_memory_bytes = models.PositiveBigIntegerField()
    seen_at = models.DateTimeField()


class Step(Record):
    """One computation. Every run of the study that plans the same key shares it."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="steps")
    key = models.CharField(max_length=64)
    spec = DocumentField()
    inputs = models.ManyToManyField("self", symmetrical=False, related_name="dependents")
    # These repeat the spec, for look-ups. `lab` recorded the participant; the group has none.
    stage = models.CharField(max_length=60)
    scope = models.CharField(max_length=12)
    participant = models.TextField(blank=True)
    folder = models.TextField()
    lab = models.ForeignKey(Lab, models.PROTECT, null=True, related_name="+")

    state = models.CharField(max_length=10, choices=StepState, default=StepState.WAITING)
    queue = models.CharField(max_length=10, choices=Queue)
    sent_at = models.DateTimeField(null=True)
    # After a failure that may pass, it rests until then.
    due_at = models.DateTimeField(null=True)
    # Since when workers have passed it over for lack of memory or storage.
    deferred_at = models.DateTimeField(null=True)
    # The largest memory limit that it has broken, and what its worker has set aside for it.
    outgrew_bytes = models.PositiveBigIntegerField(default=0)
    reserved_bytes = models.PositiveBigIntegerField(default=0)
    worker = models.UUIDField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    # Names the attempt that may work on it, and afterwards the one whose files count.
    lease = models.UUIDField(null=True)
    lease_expires_at = models.DateTimeField(null=True)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    progress = models.FloatField(default=0)
    activity = AnyTextField(blank=True)
    checkpoint = models.TextField(blank=True)
    log = AnyTextField(blank=True)
    error = AnyTextField(blank=True)
    outcome = DocumentField(null=True)
    format_version = models.PositiveSmallIntegerField(default=RESULT_FORMAT)
    # The bytes that its results take.
    size = models.PositiveBigIntegerField(default=0)

    class Meta:
        ordering = ["created_at", "id"]
        constraints = [models.UniqueConstraint(fields=["study", "key"], name="one_step_for_a_key")]
        indexes = [
            models.Index(fields=["state"], condition=models.Q(state__in=OPEN_STEPS), name="open")
        ]

    @property
    def storage_folder(self) -> str:
        return f"studies/{self.study_id}/steps/{self.id}"

    @property
    def attempt_folder(self) -> str:
        return f"{self.storage_folder}/{self.lease}"

    def locate(self, file: str) -> str:
        """The storage name of one of its results' files."""
        if self.format_version > RESULT_FORMAT:
            raise ConflictError(
                f"This result is stored in format {self.format_version}, and this release reads "
                f"up to {RESULT_FORMAT}. Ask the portal's operator to upgrade it."
            )
        return f"{self.attempt_folder}/{file}"


class StepFile(Record):
    """A file that a step published, whether people see it or only later steps."""

    step = models.ForeignKey(Step, models.CASCADE, related_name="files")
    name = models.TextField()
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField(max_length=64)


class StepTally(models.Model):
    """How many attempts ended so, within so many seconds. It outlives the steps that it counts."""

    stage = models.CharField(max_length=60)
    ending = models.CharField(max_length=10)
    within_s = models.FloatField()
    count = models.PositiveBigIntegerField(default=0)
    seconds = models.FloatField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["stage", "ending", "within_s"], name="one_tally")
        ]

    def __str__(self) -> str:
        return f"{self.stage} {self.ending} within {self.within_s:g} s"


class Result(Record):
    """What a step made for people to see. Results that only later steps read have no row."""

    step = models.ForeignKey(Step, models.CASCADE, related_name="results")
    position = models.PositiveIntegerField()
    name = models.CharField(max_length=100)
    kind = models.CharField(max_length=10)
    item = AnyTextField(blank=True)
    title = models.TextField()
    caption = AnyTextField(blank=True)
    # File names in the step's folder, by format. The first is the default.
    files = DocumentField()
    columns = DocumentField(default=list)
    signals = models.BooleanField(default=False)
    # Whether it is a table of tests that must name no one to the caller. `access` sets it.
    is_guarded: bool = False

    class Meta:
        ordering = ["step__created_at", "step", "position"]
        constraints = [models.UniqueConstraint(fields=["step", "position"], name="published_once")]


class RunState(models.TextChoices):
    WAITING = "waiting"  # for imports, without which it cannot be planned
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    PARTIAL = "partial"
    FAILED = "failed"
    CANCELLED = "cancelled"


OPEN_RUNS = (RunState.WAITING, RunState.RUNNING)


class Run(Record):
    study = models.ForeignKey(Study, models.CASCADE, related_name="runs")
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    title = AnyTextField()
    recipe = DocumentField()
    # The study as it was at the start. Later uploads, overrides and reviews need a new run.
    snapshot = DocumentField()
    state = models.CharField(max_length=10, choices=RunState, default=RunState.WAITING)
    problems = DocumentField(default=list)
    exclusions = DocumentField(default=list)
    notes = DocumentField(default=list)
    methods = AnyTextField(blank=True)
    # When to try, or try again, to tell the person who started it that it has ended.
    mail_due_at = models.DateTimeField(null=True, db_index=True)
    finished_at = models.DateTimeField(null=True)
    # When a participant's withdrawal took results from it.
    erased_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-created_at"]

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_RUNS

    @property
    def notice(self) -> str:
        """To show in place of erased results."""
        if self.erased_at is None:
            return ""
        return (
            f"A participant withdrew on {self.erased_at:%Y-%m-%d}. Their results, and every "
            "other result that drew on their data, have been erased from this run."
        )


class RunStep(Record):
    """A step's place in a run. The API calls this a step."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="steps")
    step = models.ForeignKey(Step, models.CASCADE, related_name="uses")
    name = models.CharField(max_length=60)
    position = models.PositiveIntegerField()
    reused = models.BooleanField(default=False)
    # How the step ended for this run, whatever a later run makes of it. Empty until then.
    ended_as = models.CharField(max_length=10, choices=StepState, blank=True)
    error = AnyTextField(blank=True)
    # Whether its messages are kept from the caller. The querysets of `access` set it.
    is_guarded: bool

    class Meta:
        ordering = ["run", "position"]
        constraints = [models.UniqueConstraint(fields=["run", "position"], name="one_position")]

    @property
    def state(self) -> str:
        return self.ended_as or self.step.state

    @property
    def shown_error(self) -> str:
        return _GUARDED if self.is_guarded and self.error else self.error

    @property
    def shown_activity(self) -> str:
        return "" if self.is_guarded else self.step.activity

    @property
    def shown_log(self) -> str:
        return _GUARDED if self.is_guarded else self.step.log


class Component(Record):
    """A row of a participant's table of components, so that it can be listed and reviewed."""

    step = models.ForeignKey(Step, models.CASCADE, related_name="components")
    decomposition = models.ForeignKey(Step, models.CASCADE, related_name="+")
    number = models.PositiveIntegerField()
    label = models.CharField(max_length=20)
    measures = DocumentField()

    class Meta:
        ordering = ["step__folder", "step", "number"]


class Review(Record):
    """A changed label, or a move out of the clusters or back. The latest of each kind holds."""

    decomposition = models.ForeignKey(Step, models.CASCADE, related_name="reviews")
    component = models.PositiveIntegerField()
    label = models.CharField(max_length=20)
    # Null for a changed label. A move has the label that the component had at the time.
    in_cluster = models.BooleanField(null=True)
    reason = models.TextField()
    reviewer = models.CharField(max_length=254)

    class Meta:
        ordering = ["created_at"]


class SavedRecipe(Record):
    lab = models.ForeignKey(Lab, models.CASCADE, related_name="recipes")
    name = models.CharField(max_length=100)
    document = DocumentField()

    class Meta:
        ordering = ["name", "id"]
        constraints = [models.UniqueConstraint(fields=["lab", "name"], name="one_recipe_name")]


class Publication(Record):
    run = models.OneToOneField(Run, models.PROTECT, related_name="publication")
    link = models.CharField(max_length=64, unique=True)
    title = models.CharField(max_length=300)
    authors = models.TextField(blank=True)
    description = models.TextField(blank=True)
    # Whether the gallery shows it, and so its link.
    listed = models.BooleanField(default=False)
    include_participants = models.BooleanField(default=False)

    class Meta:
        ordering = ["-created_at"]
