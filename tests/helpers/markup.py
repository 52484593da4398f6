"""Users' text that must stay text."""

MARKUP = ["<script>alert(1)</script>", 'a&b "c" ]]>', "$\\frac{x$", "{{ 7 * 7 }}"]
MARKUP_TREE = "(('{}':1,'{}':2)90:1,'{}':1,'{}':1);".format(*MARKUP)
HOSTILE_NAME = "<img src=x onerror=alert(1)>"
