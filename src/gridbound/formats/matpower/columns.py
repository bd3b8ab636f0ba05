"""The columns of MATPOWER's tables in version 2 of its case format, counted from zero."""

from enum import IntEnum

Bus = IntEnum(
    "Bus",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    start=0,
)
Gen = IntEnum(
    "Gen",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    start=0,
)
Branch = IntEnum(
    "Branch",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    start=0,
)
DcLine = IntEnum(
    "DcLine",
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
    start=0,
)
Cost = IntEnum("Cost", "MODEL STARTUP SHUTDOWN NCOST COST", start=0)

BusType = IntEnum("BusType", "PQ PV REF NONE")
CostModel = IntEnum("CostModel", "PW_LINEAR POLYNOMIAL")

NO_RATING = 1e10  # this and above, like 0, mean no limit
