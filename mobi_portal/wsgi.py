"""The web server's entry point."""

import gc

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from analysis.pipeline.registry import all_stages
from mobi_portal.startup import choose_settings

choose_settings()
application = get_wsgi_application()
# Import everything before the first request, and before the server forks.
get_resolver().url_patterns  # noqa: B018
all_stages()
# A full collection would otherwise walk the libraries' objects, in the middle of a request.
gc.freeze()
# Most of a request's objects are then gone before a collection looks at them.
gc.set_threshold(5000)
