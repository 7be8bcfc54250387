"""What every deployment shares. What differs comes from the environment."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dj_database_url
from django.core.exceptions import ImproperlyConfigured

from mobi_portal.data_folder import DataFolder
from mobi_portal.settings.redis_urls import spell_redis_url
from mobi_portal.settings.university import read_trusted_issuer, read_university_only

_data = DataFolder.from_environment()


def _number(name: str, default: float) -> float:
    text = os.environ.get(name, "").strip()
    if text and not re.fullmatch(r"\d*\.?\d+(e-?\d+)?", text):
        raise ImproperlyConfigured(f"{name} is {text!r}. Give a number from 0 up, without a unit.")
    return float(text or default)


DEBUG = False
ROOT_URLCONF = "mobi_portal.urls"
WSGI_APPLICATION = "mobi_portal.wsgi.application"
APPEND_SLASH = False
USE_I18N = False
TIME_ZONE = os.environ.get("MOBI_TIME_ZONE", "UTC")
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# The address that people reach the portal at, for links in mail.
MOBI_PUBLIC_URL = os.environ.get("MOBI_PUBLIC_URL", "http://127.0.0.1:8000").rstrip("/")

INSTALLED_APPS = [
    "frontend",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "django_filters",
    "django_htmx",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
    "mobi_portal.labs",
    "mobi_portal.studies",
    "mobi_portal.uploads",
    "mobi_portal.runs",
    "mobi_portal.operations",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "mobi_portal.operations.logs.log_requests",
    "mobi_portal.security.protect_responses",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "mobi_portal.security.CheckHost",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "mobi_portal.operations.rate_limits.RateLimits",
    "mobi_portal.operations.outages.StorageOutages",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

_EMBEDDED_DATABASE = {
    "ENGINE": "django.db.backends.postgresql",
    "HOST": str(_data.database_socket_folder),
    "PORT": 5432,
    "NAME": "postgres",
    "USER": "postgres",
}
DATABASES: dict[str, Any] = {
    "default": {
        **(dj_database_url.config() if os.environ.get("DATABASE_URL") else _EMBEDDED_DATABASE),
        "CONN_MAX_AGE": 300,
        "CONN_HEALTH_CHECKS": True,
        # Such a cursor lives in one session, and PgBouncer may give the next query to another.
        "DISABLE_SERVER_SIDE_CURSORS": True,
    }
}
# The settings of each session are in `mobi_portal.database_sessions`.
DATABASES["default"]["OPTIONS"] = {"connect_timeout": 10, **DATABASES["default"].get("OPTIONS", {})}
# In the database, so that every web process counts the same failed sign-ins.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "mobi_cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}

_BUCKET = {
    "BACKEND": "mobi_portal.storage.s3.S3Store",
    "OPTIONS": {
        "bucket_name": os.environ.get("MOBI_S3_BUCKET"),
        "endpoint_url": os.environ.get("MOBI_S3_URL") or None,
        "region_name": os.environ.get("MOBI_S3_REGION") or None,
    },
}
_FOLDER = {"BACKEND": "mobi_portal.storage.local.LocalStore"}
STORAGES = {
    "default": _BUCKET if os.environ.get("MOBI_S3_BUCKET") else _FOLDER,
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
MEDIA_ROOT = _data.files
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700
STATIC_URL = "/static/"
# Static files are served from the packages that ship them, so there is no collect step.
WHITENOISE_USE_FINDERS = True
_PLOTLY = Path(getattr(find_spec("plotly"), "origin", "")).parent
STATICFILES_DIRS = [("plotly", _PLOTLY / "package_data")]
# The form of a long recipe has a field for each of its settings.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000

AUTH_USER_MODEL = "labs.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS: list[dict[str, Any]] = [
    {
        "NAME": "django.contrib.auth.password_validation.MinimumLengthValidator",
        "OPTIONS": {"min_length": 10},
    },
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*", "password2*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_ADAPTER = "frontend.sign_in.AccountAdapter"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = "MoBI Portal: "
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "/"

# A university's own sign-in, by OpenID Connect.
SOCIALACCOUNT_ADAPTER = "frontend.university.UniversityAdapter"
_OIDC = {
    "provider_id": "university",
    "name": os.environ.get("MOBI_OIDC_NAME") or "your university",
    "client_id": os.environ.get("MOBI_OIDC_CLIENT_ID", ""),
    "secret": os.environ.get("MOBI_OIDC_CLIENT_SECRET", ""),
    "settings": {"server_url": os.environ.get("MOBI_OIDC_URL", "").rstrip("/")},
}
SOCIALACCOUNT_PROVIDERS = {
    "openid_connect": {
        "OAUTH_PKCE_ENABLED": True,
        "APPS": [_OIDC] if os.environ.get("MOBI_OIDC_URL") else [],
    }
}
MOBI_OIDC_TRUSTED_ISSUER = read_trusted_issuer(os.environ)
SOCIALACCOUNT_ONLY = read_university_only(os.environ)
if SOCIALACCOUNT_ONLY:
    AUTHENTICATION_BACKENDS = ["mobi_portal.labs.accounts.WithoutPasswords"]
# Browsers hold a form's redirects to the policy's form-action, so the way there is a link.
SOCIALACCOUNT_LOGIN_ON_GET = True

EMAIL_HOST = os.environ.get("MOBI_EMAIL_HOST", "")
EMAIL_PORT = int(_number("MOBI_EMAIL_PORT", 587))
EMAIL_HOST_USER = os.environ.get("MOBI_EMAIL_USER", "")
EMAIL_HOST_PASSWORD = os.environ.get("MOBI_EMAIL_PASSWORD", "")
EMAIL_USE_TLS = os.environ.get("MOBI_EMAIL_TLS", "1") == "1"
EMAIL_TIMEOUT = 10
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if EMAIL_HOST else 'dummy'}.EmailBackend"
DEFAULT_FROM_EMAIL = os.environ.get("MOBI_EMAIL_FROM", "mobi@localhost")

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "mobi_portal.api.authentication.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["mobi_portal.api.authentication.IsSignedIn"],
    "DEFAULT_PARSER_CLASSES": ["mobi_portal.api.parsing.PlainJsonParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "mobi_portal.api.downloads.FirstRenderer",
    "DEFAULT_PAGINATION_CLASS": "mobi_portal.api.pagination.Pages",
    "DEFAULT_FILTER_BACKENDS": ["mobi_portal.api.filtering.AskedFilters"],
    "DEFAULT_SCHEMA_CLASS": "mobi_portal.api.schema.SchemaWithProblems",
    "DEFAULT_METADATA_CLASS": None,
    "EXCEPTION_HANDLER": "mobi_portal.api.problems.handle_exception",
    "URL_FORMAT_OVERRIDE": None,
    "UNICODE_JSON": False,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "MoBI Portal",
    "DESCRIPTION": "Upload recordings, run recipes on them, and fetch the results.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "ENUM_NAME_OVERRIDES": {
        "MemberRole": "mobi_portal.labs.models.Role",
        "ShareRole": "mobi_portal.studies.models.ShareRole",
        "RunState": "mobi_portal.runs.models.RunState",
        "StepState": "mobi_portal.runs.models.StepState",
    },
}

_redis = spell_redis_url(os.environ.get("REDIS_URL") or f"unix://{quote(str(_data.broker_socket))}")
MOBI_REDIS_URL, CELERY_BROKER_URL = _redis.for_client, _redis.for_celery
CELERY_BROKER_TRANSPORT_OPTIONS = {
    "visibility_timeout": _number("MOBI_VISIBILITY_SECONDS", 3600),
    "socket_timeout": 10,
    "socket_connect_timeout": 3,
    # A web request must not wait for a broker that is down: the sweep sends the step later.
    "max_retries": 0,
}
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
# Together these keep a busy worker from holding a step that an idle one could run.
CELERY_TASK_ACKS_LATE = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
# A step's lease decides whether it goes on, not its worker's connection to the broker.
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False

MOBI_LEASE_SECONDS = _number("MOBI_LEASE_SECONDS", 60)
MOBI_SWEEP_SECONDS = _number("MOBI_SWEEP_SECONDS", 5)
MOBI_RESEND_SECONDS = _number("MOBI_RESEND_SECONDS", 30)
MOBI_RETRY_SECONDS = _number("MOBI_RETRY_SECONDS", 5)
# A worker's scratch folders, and its cache of files from a bucket.
MOBI_WORK_DIR = Path(os.environ.get("MOBI_WORK_DIR") or _data.path / "work")
MOBI_WORKER_CACHE_GB = _number("MOBI_WORKER_CACHE_GB", 20)
# Zero takes most of the machine's or the container's.
MOBI_WORKER_MEMORY_GB = _number("MOBI_WORKER_MEMORY_GB", 0)
# For a lab that has no quota of its own. Zero is no limit.
MOBI_LAB_QUOTA_GB = _number("MOBI_LAB_QUOTA_GB", 0)
# Zero is no limit.
MOBI_REQUESTS_PER_MINUTE = {
    "person": _number("MOBI_RATE_PERSON", 12_000),
    "address": _number("MOBI_RATE_ADDRESS", 3000),
    "costly": _number("MOBI_RATE_COSTLY", 120),
}
# How many proxies of the portal's own stand between it and its users.
ALLAUTH_TRUSTED_PROXY_COUNT = int(_number("MOBI_PROXIES", 0))
MOBI_METRICS_TOKEN = os.environ.get("MOBI_METRICS_TOKEN", "")

LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "filters": {"without_paths": {"()": "mobi_portal.operations.logs.WithoutPaths"}},
    "formatters": {
        "text": {"format": "%(asctime)s %(levelname)s %(name)s %(message)s"},
        "json": {"()": "mobi_portal.operations.logs.JsonFormatter"},
    },
    "handlers": {
        "console": {
            "class": "logging.StreamHandler",
            "formatter": os.environ.get("MOBI_LOG_FORMAT") or "text",
            "filters": ["without_paths"],
        }
    },
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"workers": {"level": "INFO"}, "django.request": {"level": "ERROR"}},
}
