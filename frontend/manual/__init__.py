"""The manual, as the portal serves it.

`README.md` and `docs` here are links to those of the repository. A wheel holds copies of them.
"""
