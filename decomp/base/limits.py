"""The largest inputs accepted. Each is checked before the memory it guards is allocated."""

DAYS = 3_660
UNITS = 200  # and as many reserves, connections, generators and loads
OFFER_PRICES = 100
GENERATING_UNITS = 5_000  # of a power system whose adequacy is studied
DRAWN_HOURS = 50_000_000  # draws x hours of its replay
CHARGES = 100  # of each kind in a tariff
TIERS = 20
LOOKBACK = 36  # months, of a ratchet
MONTHS = 100_000  # that the microgrid study draws
POOL_DAYS = 50_000  # from which it draws them
SCENARIOS = 10_000
DECISIONS = 100_000_000  # scenarios x units x market intervals
VARIANTS = 10_000  # of one sweep
RUNS = 1_000  # of one comparison of methods
SAMPLES = 400_000_000  # values of one series in memory, over all the scenarios in its files
FILE_BYTES = 2 * 1024**3  # one data file, after decompression
UPLOAD_BYTES = 200 * 10**6  # all the files that the app is given
CASE_BYTES = 1024**2
RECORD_BYTES = 32 * 1024**2  # a file with a URDB record
