"""Text of the user's that must stay text in pages, tables and C source."""

AWKWARD_LABELS = {
    "normal": "normal",
    "systolic": '</script><img src=x onerror="window.broken=1">',
    "diastolic": "=[bold]잡음 \\ ??/ $x$",
}
SOURCES = ("<b>north</b>", "south")
