"""What a caller may see of a study, and do to it.

|                     | group results | participants' results | signals and raw files |
| the study's lab     | yes           | all                   | owners and analysts   |
| a viewer lab        | yes           | all                   | the same, if granted  |
| a contributing lab  | yes           | its own               | the same, its own     |

What a group step makes from an uploaded table counts as everyone's results, except for its tests.
"""

from collections.abc import Collection
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import Http404

from analysis.errors import InputError
from mobi_portal.labs.access import ANY_ROLE, OWNERS, WRITERS, Caller, built_once
from mobi_portal.labs.models import Lab
from mobi_portal.studies.models import Recording, Share, ShareRole, Study, StudyFile, Table


def sees_study(caller: Caller, study: str = "study") -> Q:
    """A filter on rows that reach their study by the look-up `study`."""
    return Q(**{f"{study}__in": Study.objects.filter(_is_reachable(caller)).values("id")})


def sees_participant(caller: Caller, study: str = "study", lab: str = "lab") -> Q:
    """A filter on rows about one participant, whom the lab at the look-up `lab` recorded."""
    return sees_study(caller, study) & covers_participant(caller, study, lab)


def sees_signals(caller: Caller, study: str = "study", lab: str = "lab") -> Q:
    return sees_study(caller, study) & covers_signals(caller, study, lab)


def covers_participant(caller: Caller, study: str, lab: str) -> Q:
    """Without `sees_study` this is as strict, but the database must try it on every row."""
    return _covers(caller, study, lab, ANY_ROLE, needs_raw=False)


def covers_signals(caller: Caller, study: str, lab: str) -> Q:
    return _covers(caller, study, lab, WRITERS, needs_raw=True)


def covers_group(caller: Caller, study: str) -> Q:
    shared = [share.study_id for share in caller.shares]
    return Q(**{f"{study}__lab__in": caller.labs()}) | Q(**{f"{study}__in": shared})


def covers_everyone(caller: Caller, study: str) -> Q:
    viewed = [share.study_id for share in caller.shares if share.role == ShareRole.VIEWER]
    return Q(**{f"{study}__lab__in": caller.labs()}) | Q(**{f"{study}__in": viewed})


def _covers(caller: Caller, study: str, lab: str, roles: Collection[str], *, needs_raw: bool) -> Q:
    labs = caller.labs(roles)
    allowed = Q(**{f"{study}__lab__in": labs})
    for holder in labs:
        shares = [share for share in caller.shares if share.lab_id == holder]
        if shares:
            allowed |= Q(**{f"{study}__in": [share.study_id for share in shares], lab: holder})
        viewed = [share for share in shares if share.role == ShareRole.VIEWER]
        if whole := [share.study_id for share in viewed if share.raw_access or not needs_raw]:
            allowed |= Q(**{f"{study}__in": whole})
    return allowed


def _is_reachable(caller: Caller) -> Q:
    return Q(lab__in=caller.labs()) | Q(id__in=[share.study_id for share in caller.shares])


@built_once
def visible_studies(caller: Caller) -> QuerySet[Study]:
    return Study.objects.filter(_is_reachable(caller)).select_related("lab")


@built_once
def visible_recordings(caller: Caller) -> QuerySet[Recording]:
    return Recording.objects.filter(sees_participant(caller)).select_related("lab", "study")


def visible_files(caller: Caller) -> QuerySet[StudyFile]:
    files = StudyFile.objects.filter(sees_signals(caller), is_current=True)
    return files.select_related("lab", "study")


def visible_tables(caller: Caller) -> QuerySet[Table]:
    tables = Table.objects.filter(sees_participant(caller, lab="file__lab"))
    return tables.select_related("file__lab", "study")


def visible_shares(caller: Caller) -> QuerySet[Share]:
    labs = caller.labs()
    shares = Share.objects.filter(Q(study__lab__in=labs) | Q(lab__in=labs))
    return shares.select_related("lab", "study")


def sees_all_participants(caller: Caller, study: Study) -> bool:
    viewed = (share.study_id for share in caller.shares if share.role == ShareRole.VIEWER)
    return study.lab_id in caller.labs() or study.id in viewed


def sees_any_signals(caller: Caller, study: Study) -> bool:
    """Whether the caller may download those of anyone in the study."""
    is_own = study.lab_id in caller.labs(WRITERS)
    return is_own or study.steps.filter(sees_signals(caller)).exists()


def recordings_with_signals(caller: Caller) -> QuerySet[Recording]:
    """Those whose signals the caller may download, and so view."""
    return Recording.objects.filter(sees_signals(caller)).defer("import_report")


def partly_seen_studies(caller: Caller) -> list[UUID]:
    """Those of other labs to which the caller's labs contribute."""
    return [share.study_id for share in caller.shares if share.role != ShareRole.VIEWER]


def can_analyse(caller: Caller, study: Study) -> bool:
    return study.lab_id in caller.labs(WRITERS)


def can_manage(caller: Caller, study: Study) -> bool:
    return study.lab_id in caller.labs(OWNERS)


def require_analyst(caller: Caller, study: Study) -> None:
    if not can_analyse(caller, study):
        raise _refusal(caller, study, "an owner or analyst of the study's lab")


def require_owner(caller: Caller, study: Study) -> None:
    if not can_manage(caller, study):
        raise _refusal(caller, study, "an owner of the study's lab")


def uploading_labs(caller: Caller, study: Study, roles: Collection[str] = WRITERS) -> list[Lab]:
    """The caller's labs that may add recordings, the study's own first."""
    shares = study.shares.filter(role=ShareRole.CONTRIBUTOR).select_related("lab")
    labs = [study.lab, *(share.lab for share in shares)]
    return [lab for lab in labs if lab.id in caller.labs(roles)]


def choose_uploading_lab(caller: Caller, study: Study, slug: str = "") -> Lab:
    labs = [lab for lab in uploading_labs(caller, study) if slug in ("", lab.slug)]
    if not labs:
        raise _refusal(
            caller, study, "an owner or analyst of the study's lab or a contributing one"
        )
    if len(labs) > 1 and labs[0] != study.lab:
        raise InputError(f"Say which lab contributes: {', '.join(lab.slug for lab in labs)}.")
    return labs[0]


def is_data_holder(caller: Caller, study: Study, lab: Lab) -> bool:
    """For changes to what `lab` uploaded: that lab may make them, and so may the study's."""
    return bool({study.lab, lab} & set(uploading_labs(caller, study)))


def require_data_holder(caller: Caller, study: Study, lab: Lab) -> None:
    if not is_data_holder(caller, study, lab):
        raise _refusal(caller, study, "an owner or analyst of the lab that holds these data")


def require_withdrawing_labs(caller: Caller, study: Study) -> list[Lab]:
    """The labs in whose name the caller may withdraw participants."""
    if not (labs := uploading_labs(caller, study, OWNERS)):
        raise _refusal(caller, study, "an owner of the lab that holds these data")
    return labs


def _refusal(caller: Caller, study: Study, who: str) -> Exception:
    if not visible_studies(caller).filter(id=study.id).exists():
        return Http404()
    return PermissionDenied(f"Only {who} can do this.")
