"""Applies the portal's settings to the database's sessions."""

from django.apps import AppConfig, apps
from django.core.signals import request_started
from django.db.backends.signals import connection_created
from django.db.models.signals import pre_migrate

from mobi_portal.database_sessions import (
    configure_session,
    spare_health_check,
    store_session_defaults,
)


class OperationsConfig(AppConfig):
    name = "mobi_portal.operations"

    def ready(self) -> None:
        connection_created.connect(configure_session)
        request_started.connect(spare_health_check)
        # Django sends it once for each app that has models, and any one of them will do.
        pre_migrate.connect(store_session_defaults, sender=apps.get_app_config("labs"))
