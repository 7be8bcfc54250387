from tests.frontend.signing_in import invitation, squatter, university
from tests.mobi_portal.handing_over import portal
from tests.mobi_portal.world import world

__all__ = ["invitation", "portal", "squatter", "university", "world"]
