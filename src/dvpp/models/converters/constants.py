"""The converter's parameters, per unit on its rating, for the plant and the design. Internal.

From the paper's table of converter parameters, except the current limit.
"""

C_DC_S = 0.096
G_DC_PU = 0.05
K_DC = 100.0
R_FILTER_PU = 0.01
L_FILTER_PU = 0.0942
KP_PLL_RAD_S = 150.0
KI_PLL_RAD_S2 = 1700.0
KP_CURRENT = 0.73
KI_CURRENT_PER_S = 1.19
KP_REACTIVE = 0.005
KI_REACTIVE_PER_S = 0.0005
CURRENT_LIMIT_PU = 1.3
