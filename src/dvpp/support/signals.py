"""What the plant and a device's agent tell each other every tick. Internal.

Columns come in pairs: the f-p channel, then the v-q channel. Values are deviations from the set
point, per unit on the device's rating, unless their name says otherwise.
"""

# Plant to agent. The first two pairs are means over the past tick; the rest are samples.
GRID = 0  # frequency, voltage magnitude
POWER = 2  # active, reactive
CURRENT = 4  # active, reactive
CURRENT_INTEGRAL = 6  # of the inner current loop
CLIPPED = 8  # what the limits took off the last command
P_MAX_MW = 10
MEASUREMENT_COUNT = 11
# A converter counts as at a limit if that took more than this off its command.
AT_LIMIT_ABOVE_PU = 1e-5

# Agent to plant. Only the command acts on the plant; the rest is recorded.
COMMAND = 0  # active and reactive current
REFERENCE = 2  # the power that the device should have given over the past tick
THETA = 4
AT_THETA_BOUND = 6
OUTPUT_COUNT = 7
