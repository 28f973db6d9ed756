"""What the kernel sums up of each program, by its place in an array. This needs no compiler."""

REAL = 0  # 1 for a program, and 0 for a lane that only fills its chunk
BOUNDS = 1  # how many it has

# Of the iterate.
OBJECTIVE = 2
PRODUCTS = 3  # the complementarity
DUAL_RESIDUAL = 4
VIOLATION = 5  # the largest, of a row
GAIN = 6  # what all violations are worth, at the rows' prices

# Of the step: the inverses of the longest primal and dual lengths, and then the complementarity's
# coefficients in each length and in their product.
PRIMAL, DUAL, BY_PRIMAL, BY_DUAL, BY_BOTH = range(7, 12)

COUNT = 12
