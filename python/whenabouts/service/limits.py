"""What one worker accepts. docs/service.md states each of these."""

#: The bytes of one body, of one from the page, which holds files, and of all that are in memory.
BODY, PAGE_BODY, ALL_BODIES = 16 << 20, 1 << 30, 256 << 20
#: The seconds in which a body must arrive, or each piece of one from the page.
BODY_SECONDS = 30.0
#: Lists and objects inside each other, and the characters of a text and of a field's name.
NESTING, TEXT, NAME = 16, 10_000, 200
#: The rows of a table, those of a plan to reorder, and the columns.
ROWS, REORDER_ROWS, COLUMNS = 100_000, 3_000, 200
#: Of quick work, long work and reorders: how much runs at once, and how much may run or wait.
QUICK, LONG, REORDERS = (4, 128), (2, 8), (2, 4)
#: Work on more bytes of a body, or on more orders, counts as long.
QUICK_BODY, QUICK_ORDERS = 256 << 10, 50
#: The default and the most for the `time_limit` of a reorder, in seconds.
TIME_LIMIT, MOST_TIME_LIMIT = 10, 60
#: The seconds that requests get to finish after SIGTERM.
GRACE = 150
