"""The figures of the three SDRAM chips that are fitted to ULX3S boards.

Where sources differ, or none was found, the stricter figure is used. The comment above each part
says where its figures are from. "LiteDRAM" is the table of modules in LiteDRAM 2024.12.

No part's own account of power-up was found, so all get the strictest in common use, which the data
sheet of Alliance's AS4C4M16S gives: 200 µs with DQM high, and then eight refreshes.
"""

from dataclasses import dataclass

BANKS = 4
ROWS = 8192


@dataclass(frozen=True, kw_only=True)
class Part:
    """A 16-bit SDR SDRAM with 4 banks of 8,192 rows. Times are minima unless they say otherwise."""

    name: str
    columns: int

    #: The clock's period at CAS latency 2 and 3, and its high and low times.
    t_ck2_ns: float
    t_ck3_ns: float
    t_ch_ns: float = 2.5
    t_cl_ns: float = 2.5
    #: How long each input must be steady before a rising edge, and after it.
    t_setup_ns: float = 1.5
    t_hold_ns: float = 0.8

    #: The longest from an edge to valid read data, at each CAS latency.
    t_ac2_ns: float
    t_ac3_ns: float
    #: How long read data stays valid after the next edge.
    t_oh_ns: float
    #: The shortest from an edge to DQ being driven, and the longest to its release.
    t_lz_ns: float
    t_hz2_ns: float
    t_hz3_ns: float

    #: From PRECHARGE until the bank is idle.
    t_rp_ns: float
    #: From ACTIVE to READ or WRITE.
    t_rcd_ns: float
    #: From ACTIVE to PRECHARGE, at least and at most.
    t_ras_ns: float
    t_ras_max_ns: float
    #: From ACTIVE to the next in the same bank.
    t_rc_ns: float
    #: From ACTIVE to the next in another bank. Both the time and the clocks must pass.
    t_rrd_ns: float
    rrd_clocks: int
    #: From the last write data to precharging, also called tDPL. tDAL is this plus tRP.
    t_wr_ns: float
    wr_clocks: int
    #: From AUTO REFRESH to any command.
    t_rfc_ns: float
    #: From LOAD MODE to any command.
    t_mrd_ns: float
    mrd_clocks: int = 2
    #: The idle clocks between the last read data and a WRITE, whatever the board's delay.
    turnaround_clocks: int = 0
    #: Whether a READ or WRITE to another bank may interrupt a burst with auto-precharge.
    concurrent_auto_precharge: bool

    #: The wait before the first command, and the refreshes before the mode is loaded.
    power_up_ns: float = 200_000
    power_up_refreshes: int = 8
    #: The longest between two refreshes. The data sheets ask this only of the average, 64 ms over
    #: 8,192 rows, so the model is stricter than they are.
    refresh_gap_ns: float = 7812.5
    #: The longest that a closed row keeps its data.
    retention_ns: float = 64e6


# The data sheet itself was not found, so no figure here is confirmed at first hand.
# - From other people's models and constraints that quote it: tCK, tAC at latency 3, set-up, hold,
#   tRP, tRCD, tRAS, tRC, tRRD and tMRD. They also give tOH 2.7, tDPL 14 and tDAL 35.
# - From LiteDRAM, being longer: tWR and tRFC.
# - From the data sheets of ISSI's IS42S16800A-7 and IS42S32160C: tCH, tCL, tAC at latency 2, tOH,
#   tLZ, tHZ at latency 3, and the two clocks of tWR.
# - Assumed: tHZ at latency 2, the longest tRAS, the two clocks of tRRD and tMRD, and that a burst
#   with auto-precharge may not be interrupted.
ISSI = Part(
    name="IS42S16160G-7TL",
    columns=512,
    t_ck2_ns=10,
    t_ck3_ns=7,
    t_ac2_ns=6.5,
    t_ac3_ns=5.4,
    t_oh_ns=2.5,
    t_lz_ns=0,
    t_hz2_ns=6.5,
    t_hz3_ns=6,
    t_rp_ns=20,
    t_rcd_ns=20,
    t_ras_ns=45,
    t_ras_max_ns=100_000,
    t_rc_ns=67.5,
    t_rrd_ns=14,
    rrd_clocks=2,
    t_wr_ns=20,
    wr_clocks=2,
    t_rfc_ns=70,
    t_mrd_ns=15,
    concurrent_auto_precharge=False,
)

# From the AC table of Micron's 256 Mb data sheet, with tOH as it is without a load, except:
# - From LiteDRAM, being longer: tRP, tRCD, tRAS, tRRD, tWR and tRFC. The data sheet has 18, 18, 42,
#   12, 12 and 60.
# - From Micron's Verilog model: the two clocks of tRRD and tMRD.
# - Two clocks of tWR cover the data sheet's "one clock and 6 ns" before an auto-precharge.
# - Concurrent auto-precharge was confirmed only for other Micron parts.
MICRON = Part(
    name="MT48LC16M16A2TG-6A",
    columns=512,
    t_ck2_ns=10,
    t_ck3_ns=6,
    t_ac2_ns=7.5,
    t_ac3_ns=5.4,
    t_oh_ns=1.8,
    t_lz_ns=1,
    t_hz2_ns=7.5,
    t_hz3_ns=5.4,
    t_rp_ns=20,
    t_rcd_ns=20,
    t_ras_ns=44,
    t_ras_max_ns=120_000,
    t_rc_ns=60,
    t_rrd_ns=15,
    rrd_clocks=2,
    t_wr_ns=15,
    wr_clocks=2,
    t_rfc_ns=66,
    t_mrd_ns=12,
    concurrent_auto_precharge=True,
)

# From the AC table of Alliance's data sheet. LiteDRAM's shorter times are those of the -6 grade.
# - Assumed: tHZ at latency 2 (the table has only 5.4), the two clocks of tMRD, and the idle clock
#   before a WRITE.
# - The data sheet allows no "subsequent command" until a read's auto-precharge is over. That is
#   taken to mean none to the same bank, and none that interrupts the burst.
ALLIANCE = Part(
    name="AS4C32M16SB-7TCN",
    columns=1024,
    t_ck2_ns=10,
    t_ck3_ns=7,
    t_ac2_ns=6,
    t_ac3_ns=5.4,
    t_oh_ns=2.5,
    t_lz_ns=0,
    t_hz2_ns=6,
    t_hz3_ns=5.4,
    t_rp_ns=21,
    t_rcd_ns=21,
    t_ras_ns=42,
    t_ras_max_ns=120_000,
    t_rc_ns=63,
    t_rrd_ns=14,
    rrd_clocks=1,
    t_wr_ns=14,
    wr_clocks=1,
    t_rfc_ns=63,
    t_mrd_ns=14,
    turnaround_clocks=1,
    concurrent_auto_precharge=False,
)

PARTS = {part.name: part for part in (ISSI, MICRON, ALLIANCE)}
