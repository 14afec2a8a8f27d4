"""The scratch rows in which options are valued at many points in float32.

They are in one flat array, CHUNK apart, so that the compiler sees that they do not overlap.
"""

CHUNK = 256  # This many points are valued at once.
MOST_EXTRAS = 12  # A point has the spot, a volatility, and at most so many further coordinates.

SPOT, VOL, VALUE, GROWTH, LOG_GROWTH, PLACE, LOG_SPOT = (CHUNK * k for k in range(7))
PUT_SPOT, SIGMA, OVER_SIGMA, EDGE, PREMIUM = (CHUNK * k for k in range(7, 12))
# The rest serve options on a surface. KEY and NOISE_SCALE make the residuals, and SHIFT is one
# option's move in ln σ. The last three are its value's slopes in ln σ and in two rates.
KEY, NOISE_SCALE, SHIFT, DISTANCE, LEVEL_RESPONSE = (CHUNK * k for k in range(12, 17))
VEGA, CARRY_SLOPE, DISCOUNT_SLOPE = (CHUNK * k for k in range(17, 20))
FACTOR_ROWS = 20 * CHUNK  # the surface's eight, and the moves of the two rates
CARRY, DISCOUNTING, FACTOR_COUNT = 8, 9, 10  # The rates are of the forward and of the discount.
EXTRAS = FACTOR_ROWS + FACTOR_COUNT * CHUNK
ROWS = EXTRAS + MOST_EXTRAS * CHUNK
