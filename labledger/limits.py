"""Limits on input, set well above real use so that a wrong file is refused quickly."""

FILE_BYTES = 100_000_000
UPLOAD_BYTES = 100_000_000  # all the files of one drop on the workbench
STUDY_BYTES = 5_000_000
ROWS = 1_000_000
COLUMNS = 20_000
CELLS = 10_000_000
INJECTIONS = 300  # in one thermogram
COMPONENTS = 30
SPECIES = 1_000
COEFFICIENT = 1_000
LOG_BETA = 10_000
CANDIDATES = 100_000
REFINED_PARAMETERS = 500
TIES = 1_000
MANIFEST_BYTES = 50_000_000
BUNDLE_BYTES = 10_000_000_000  # on disk, and also once unpacked
BUNDLE_EVENTS = 10_000_000
RECORD_BYTES = 500_000_000  # one event or blob
SAMPLES = 1_000_000
POINTS = 10_000  # of a sweep, or a range of pH
BALANCES = 200  # in an equilibrium problem
SUBSTANCES = 20_000
DATABASE_BYTES = 10_000_000  # of a thermodynamic database
DATABASE_ENTRIES = 50_000  # its species and phases
DATABASE_LINE = 2_000  # characters, apart from a comment
DATABASE_DEPTH = 50  # reactions that are each written in terms of the next
