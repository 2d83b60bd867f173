"""What one worker accepts. docs/service.md states each of these."""

#: The bytes of one body, of one from the page, which holds files, and of all that are in memory.
BODY, PAGE_BODY, ALL_BODIES = 16 << 20, 64 << 20, 256 << 20
#: The seconds in which a body must arrive.
BODY_SECONDS = 30.0
#: Lists and objects inside each other, and the rows and the columns of one table.
NESTING, ROWS, COLUMNS = 16, 100_000, 200
#: Of quick work and of long work: how much runs at once, and how much may run or wait.
QUICK, LONG = (4, 128), (2, 8)
#: Work on a body of more bytes than this counts as long.
QUICK_BODY = 1 << 20
#: The default and the most for the `time_limit` of a reorder, in seconds.
TIME_LIMIT, MOST_TIME_LIMIT = 10, 60
#: The seconds that requests get to finish after SIGTERM.
GRACE = 90
