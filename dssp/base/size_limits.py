"""The largest input that is accepted. Sizes keep a refusal quick; magnitudes keep the solver within its tolerances."""

MAX_FILE_BYTES = 1_500 * 2**20
MAX_FOLDER_BYTES = 2_000 * 2**20
MAX_UNPACKED_BYTES = 300 * 2**20  # of a workbook
MAX_TEXT_ROWS = 12_000_000  # of a CSV or Parquet file, or a query
MAX_ROWS = 2_000_000  # of a sheet, or a table with its periods across the top
MAX_COLUMNS = 1_000
MAX_CELLS = 25_000_000  # of a sheet
MAX_PERIODS = 520
MAX_MODEL_CELLS = 3_000_000  # offers × periods, and likewise for products and suppliers
MAX_BREAKS = 20  # of an offer

MAX_UNITS = 1e8
MAX_MONEY = 1e10
MAX_LIMIT = 1e15  # capacities and budgets, where a huge number only means "no limit"
MAX_LOAD = 1e6
MIN_PACK = 1e-3
MIN_TRUCK_CAPACITY = 1e-3
MIN_ON_TIME_SHARE = 1e-4

MAX_FAULTS_OF_A_KIND = 100
