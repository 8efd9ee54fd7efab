// The plain structures that cross the SDRAM model's boundary. chip.py mirrors each with ctypes.

#pragma once

#include <cstdint>

namespace sdram {

constexpr int BANKS = 4, ROWS = 8192;

// Times, in picoseconds or clocks, that are far enough from overflow to be added and subtracted.
constexpr int64_t LONG_AGO = -(int64_t(1) << 61), NEVER = int64_t(1) << 61;

// Electrical levels at the FPGA's pads.
struct Pins {
    bool clk, cke, cs_n, ras_n, cas_n, we_n;
    uint8_t ba, dqm;
    uint16_t a, dq;
    bool dq_driven;
};

// Times are in picoseconds. `Part` in parts.py and `Wiring` in wiring.py explain the fields.
struct Settings {
    // The part.
    int64_t columns;
    int64_t t_ck2, t_ck3, t_ch, t_cl, t_setup, t_hold;
    int64_t t_ac2, t_ac3, t_oh, t_lz, t_hz2, t_hz3;
    int64_t t_rp, t_rcd, t_ras, t_ras_max, t_rc, t_rrd, t_wr, t_rfc, t_mrd;
    int64_t rrd_clocks, wr_clocks, mrd_clocks, turnaround_clocks, concurrent_auto_precharge;
    int64_t power_up, power_up_refreshes, refresh_gap, retention;
    // The board and the run.
    int64_t delay, clock_skew, jitter, seed, record;
    // The faults. Lines are given as masks. No cell is stuck if `cell_high` and `cell_low` are 0.
    int64_t absent, dq_high, dq_low, a_high, a_low, ba_high, ba_low;
    int64_t cell_bank, cell_row, cell_column, cell_high, cell_low;
};

// `Counts` in chip.py explains the fields.
struct Counts {
    int64_t clocks, beats_read, beats_written, activates, overlapped_activates;
    int64_t refreshes, longest_refresh_gap, violations;
};

// The levels of RAS#, CAS# and WE#, from the highest bit down.
enum Operation : uint8_t {
    LOAD_MODE, REFRESH, PRECHARGE, ACTIVE, WRITE, READ, BURST_STOP, NOP
};

struct Command {
    int64_t clock;  // the number of rising edges before the one that registered it
    Operation operation;
    uint8_t bank;
    uint16_t address;
};

}  // namespace sdram
