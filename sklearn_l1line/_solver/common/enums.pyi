from enum import IntEnum

Rule = IntEnum("Rule", "BRSL BR WM RESTART")
Start = IntEnum("Start", "AUTO L2 TRIAL WARM")
Scale = IntEnum("Scale", "AS_GIVEN BALANCED INTERCEPT_FIRST SLOPE_FIRST")
Status = IntEnum("Status", "OPTIMAL UNPROVEN INVALID EMPTY OUTSIDE EXTREME")
