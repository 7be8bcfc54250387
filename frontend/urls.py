"""The addresses of the pages."""

from allauth.account import views as account
from allauth.socialaccount.providers.openid_connect import views as openid
from django.urls import path, re_path
from django.views.generic import TemplateView

from frontend.sign_in import with_passwords
from frontend.views import (
    accounts,
    clusters,
    comparison,
    components,
    confirming,
    findings,
    labs,
    manual,
    new_run,
    publishing,
    recipes,
    recordings,
    results,
    runs,
    signals,
    studies,
    topics,
    uploads,
    withdrawal,
)
from frontend.views.page import Page

PAGES: dict[str, tuple[str, type[Page]]] = {
    "studies": ("", studies.Studies),
    "study": ("studies/<uuid:id>", studies.Overview),
    "upload": ("studies/<uuid:id>/upload", uploads.Upload),
    "layout": ("studies/<uuid:id>/layout", uploads.Layout),
    "files": ("studies/<uuid:id>/files", uploads.Files),
    "quality": ("studies/<uuid:id>/quality", studies.Quality),
    "study_overrides": ("studies/<uuid:id>/overrides", recordings.StudyOverrides),
    "study_settings": ("studies/<uuid:id>/settings", studies.Settings),
    "withdrawal": ("studies/<uuid:id>/withdrawal", withdrawal.Withdrawal),
    "new_run": ("studies/<uuid:id>/new-run", new_run.NewRun),
    "new_test": ("studies/<uuid:id>/new-test", new_run.NewTest),
    "recording": ("recordings/<uuid:id>", recordings.ImportReport),
    "recording_overrides": ("recordings/<uuid:id>/overrides", recordings.RecordingOverrides),
    "signals": ("recordings/<uuid:id>/signals", signals.Signals),
    "recipes": ("recipes", recipes.Recipes),
    "recipe": ("recipes/<uuid:id>", recipes.EditRecipe),
    "run": ("runs/<uuid:id>", findings.Findings),
    "topics": ("runs/<uuid:id>/results", topics.Topics),
    "progress": ("runs/<uuid:id>/steps", runs.Progress),
    "step": ("runs/<uuid:id>/steps/<uuid:step>", runs.StepLog),
    "result": ("runs/<uuid:id>/results/<uuid:result>", results.OneResult),
    "participant": ("runs/<uuid:id>/participants", topics.Participant),
    "exclusions": ("runs/<uuid:id>/exclusions", results.Exclusions),
    "methods": ("runs/<uuid:id>/methods", results.Methods),
    "clusters": ("runs/<uuid:id>/clusters", clusters.Clusters),
    "cluster": ("runs/<uuid:id>/clusters/<int:number>", clusters.Cluster),
    "components": ("runs/<uuid:id>/components", components.ComponentReview),
    "comparison": ("runs/<uuid:id>/comparison", comparison.Comparison),
    "downloads": ("runs/<uuid:id>/downloads", publishing.Downloads),
    "brain": ("brain-surface", clusters.BrainSurface),
    "published": ("published/<slug:link>", publishing.Published),
    "gallery": ("gallery", publishing.Gallery),
    "manual": ("manual/<slug:name>", manual.Manual),
    "manual_picture": ("manual/images/<path:name>", manual.Picture),
    "labs": ("labs", labs.Labs),
    "lab": ("labs/<slug:slug>", labs.Members),
    "audit": ("labs/<slug:slug>/audit", labs.AuditTrail),
    "invitation": ("invitations/<slug:secret>", accounts.Join),
    "account": ("account", accounts.Account),
    "confirm_university": ("accounts/oidc/confirm/", confirming.ConfirmUniversity),
    "account_signup": ("accounts/signup/", accounts.SignUpClosed),
}

# Only these of allauth's pages. Its others would let people sign up, or change their address.
_RESET = "accounts/password/reset/"
_REFUSED = TemplateView.as_view(template_name="socialaccount/authentication_error.html")
sign_in = [
    path("accounts/login/", account.login, name="account_login"),
    path("accounts/logout/", account.logout, name="account_logout"),
    path("accounts/inactive/", account.account_inactive, name="account_inactive"),
    path(
        "accounts/password/change/",
        with_passwords(account.password_change),
        name="account_change_password",
    ),
    path(
        "accounts/password/set/", with_passwords(account.password_set), name="account_set_password"
    ),
    path(_RESET, with_passwords(account.password_reset), name="account_reset_password"),
    path(
        f"{_RESET}done/",
        with_passwords(account.password_reset_done),
        name="account_reset_password_done",
    ),
    path(
        f"{_RESET}key/done/",
        with_passwords(account.password_reset_from_key_done),
        name="account_reset_password_from_key_done",
    ),
    re_path(
        rf"^{_RESET}key/(?P<uidb36>[0-9A-Za-z]+)-(?P<key>.+)/$",
        with_passwords(account.password_reset_from_key),
        name="account_reset_password_from_key",
    ),
    path("accounts/oidc/cancelled/", _REFUSED, name="socialaccount_login_cancelled"),
    path("accounts/oidc/<slug:provider_id>/login/", openid.login, name="openid_connect_login"),
    path(
        "accounts/oidc/<slug:provider_id>/login/callback/",
        openid.callback,
        name="openid_connect_callback",
    ),
]

urlpatterns = [path(route, page.as_view(), name=name) for name, (route, page) in PAGES.items()]
# Without a page's name, the manual opens at the README.
urlpatterns += [
    path(route, manual.Manual.as_view(), name="manual") for route in ("manual", "manual/")
]
urlpatterns += sign_in
