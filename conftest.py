"""The module of a format is searched for doctests only if its extra is installed."""

from barymot._io.formats import FORMATS, has_extra

collect_ignore = [
    f"barymot/_io/{x.module.replace('.', '/')}.py" for x in FORMATS if not has_extra(x)
]
