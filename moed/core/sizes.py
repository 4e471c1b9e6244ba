"""These are the largest inputs that moed accepts. docs/files.md lists them for users."""

FILE_BYTES = 64 * 2**20
WORKBOOK_BYTES = 256 * 2**20
RESULT_BYTES = 2**30
UNITS = 5_000
# A unit may have a row for each of its fuels, and a table has titles and footnotes.
TABLE_ROWS = 2 * UNITS + 100
LOSS_TABLE_UNITS = 2_000
TABLE_CELLS = 4_100_000
LINE_LENGTH = 1_000_000
BUSES = 50_000
PERIODS = 10_000
# The most periods that are solved as one problem, and the most periods times buses (times units, without a network).
JOINED_PERIODS = 1_000
JOINED_PERIODS_TIMES_BUSES = 30_000
VALVE_POINTS = 5_000
PARTICLES = 100_000
ITERATIONS = 10_000_000
EVALUATIONS = 10**10
BATCH_VALUES = 20_000_000
RUNS = 100_000
FRONT_POINTS = 5_000
JOBS = 1_024
SEED = 2**32 - 1
