// A 16-bit SDR SDRAM chip and the board's wires to it, seen from the FPGA's pads. It stores data
// and checks the data sheet's rules. Times are in picoseconds from power-up.
//
// This file follows the clock. The commands are in chip_banks.h, the storage in chip_cells.h and
// the wires in chip_wires.h. chip_api.h wraps it all for C.

#pragma once

#include <cstdlib>

#include "chip_banks.h"

namespace sdram {

class Chip {
  public:
    explicit Chip(const Settings& settings)
        : s(settings), inputs(s), bus(s, seen), banks(s, seen) {}
    Chip(const Chip&) = delete;
    Chip& operator=(const Chip&) = delete;

    // The FPGA's pads have these levels from `ps` on. Times never decrease. A rising edge takes
    // effect, and shows in the report, at the first call after its hold time.
    void drive(int64_t ps, const Pins& pins) {
        if (ps < latest) return seen.violate(ps, "not modelled", "time runs backwards");
        latest = ps;
        bus.drive(ps, pins.dq_driven, pins.dq);
        if (s.absent) return;
        if (pending && ps >= rose + s.clock_skew + s.t_hold) latch();
        inputs.drive(ps, pins);
        if (pins.clk != clk) {
            clk = pins.clk;
            clk ? rise(ps) : fall(ps);
        }
        banks.deadlines.watch(pending ? rose : ps);
    }

    // What the FPGA's DQ pads read at `ps`, if nothing changes between the last `drive` and then.
    uint16_t sample(int64_t ps) { return bus.sample(ps); }

    const Report& report() const { return seen; }

    // Takes on what `other` has stored, as if it had been written.
    void copy(const Chip& other) { banks.cells.copy(other.banks.cells, latest); }

    // Inverts one stored bit. Returns false if there is no such bit.
    bool flip(int bank, int row, int column, int bit) {
        if (unsigned(bank) >= BANKS || unsigned(row) >= ROWS) return false;
        if (column < 0 || column >= s.columns || unsigned(bit) >= 16) return false;
        banks.cells.word(bank, row, column) ^= uint16_t(1 << bit);
        return true;
    }

    // Changes the round trip, for read data that has not yet left the chip.
    void set_delay(int64_t ps) { s.delay = ps; }

  private:
    static constexpr int64_t STOPPED = 1'000'000;  // a clock with a longer period is not running
    static constexpr int STEADY_PERCENT = 5;       // how far one period may differ from the last

    void rise(int64_t ps) {
        if (pending) {
            if (s.clock_skew > 0 && started) {
                seen.violate(ps, "not modelled", "a skew and hold time of over a clock");
            }
            latch();
        }
        int64_t period = ps - rose;
        require_width(ps, "tCK", "period", period, banks.mode.latency == 2 ? s.t_ck2 : s.t_ck3);
        require_width(ps, "tCL", "low time", ps - fell, s.t_cl);
        if (!started) {
            if (period > STOPPED) waiting_since = ps;
        } else if (period != last_period && banks.any_open() &&
                   std::abs(period - last_period) > last_period * STEADY_PERCENT / 100) {
            seen.violate(ps, "clock", "its period goes from %.3f to %.3f ns while a bank is open",
                         ns(last_period), ns(period));
        }
        last_period = std::min(period, NEVER / 100);
        rose = ps;
        pending = true;

        bus.end_beat(ps);
        uint16_t value = 0;
        if (uint16_t lanes = banks.pipeline.output(seen.counts.clocks++, value)) {
            bus.begin_beat(ps, value, lanes, banks.mode.latency);
            seen.counts.beats_read++;
        }
    }

    void fall(int64_t ps) {
        require_width(ps, "tCH", "high time", ps - rose, s.t_ch);
        fell = ps;
    }

    // Before the first command the clock may do anything, but the wait counts only a good one.
    void require_width(int64_t ps, const char* rule, const char* what, int64_t is, int64_t least) {
        if (is >= least) return;
        if (started) {
            seen.violate(ps, rule, "the clock's %s is %.3f ns, and needs %.3f", what, ns(is),
                         ns(least));
        } else {
            waiting_since = ps;
        }
    }

    // Registers the inputs at the latest rising edge.
    void latch() {
        pending = false;
        Inputs::Latched in = inputs.latch(rose + s.clock_skew);
        if (!in.known) seen.violate(rose, "not modelled", "so many changes around one clock edge");
        bool cke = in.levels & pin::CKE, selected = !(in.levels & pin::CS_N);
        Operation operation = selected ? Operation(in.levels >> pin::OPERATION_AT & 7) : NOP;
        bool enabled_before = enabled;
        enabled = cke;

        if (!started) {
            // The makers differ on whether CKE is high or low during the wait, so either will do.
            if (operation == NOP || !cke) {
                if ((in.levels & pin::DQM) != pin::DQM) waiting_since = rose;
                return;
            }
            started = true;
            if (rose - waiting_since < s.power_up) {
                seen.violate(rose, "power-up",
                             "the first command follows %.3f ns of a steady clock with DQM high, "
                             "and needs %.3f",
                             ns(std::max<int64_t>(rose - waiting_since, 0)), ns(s.power_up));
            }
            if (!enabled_before) {
                seen.violate(rose, "power-up", "CKE must be high a clock before the first command");
            }
        } else if (!cke && enabled_before) {
            seen.violate(rose, "not modelled", "CKE is low, for %s",
                         operation == REFRESH ? "self refresh" : "power-down or clock suspend");
        }

        banks.deadlines.watch(rose);
        uint64_t used = pin::CKE | pin::CS_N | (selected ? pin::OPERATION : 0);
        used |= banks.edge(rose, seen.counts.clocks - 1, cke ? operation : NOP, in.levels);
        if (in.late & used) {
            seen.violate(rose, "set-up", "%s changes less than %.3f ns before the clock's edge",
                         pin::name(in.late & used), ns(s.t_setup));
        }
        if (in.early & used) {
            seen.violate(rose, "hold", "%s changes less than %.3f ns after the clock's edge",
                         pin::name(in.early & used), ns(s.t_hold));
        }
    }

    Settings s;
    Report seen;
    Inputs inputs;
    DataBus bus;
    Banks banks;
    bool clk = false;
    bool pending = false;  // whether the latest rising edge has yet to be latched
    bool enabled = false;  // CKE at the latest edge
    bool started = false;  // whether there has been a command
    int64_t latest = LONG_AGO, rose = LONG_AGO, fell = LONG_AGO, last_period = 0;
    int64_t waiting_since = 0;  // when the wait after power-up began
};

}  // namespace sdram
