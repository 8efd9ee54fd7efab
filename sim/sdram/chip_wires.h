// The wires between the FPGA and the SDRAM: what the chip's inputs see around a clock edge, and
// what comes back on DQ. All times here are those at the FPGA's pads.

#pragma once

#include <algorithm>

#include "chip_cells.h"
#include "chip_report.h"

namespace sdram {

// Every input but the clock, packed in a word so that one XOR finds those that changed.
namespace pin {
constexpr int A_AT = 16, BA_AT = 29, DQM_AT = 31, OPERATION_AT = 33;
constexpr uint64_t DQ = 0xFFFF, A = uint64_t(0x1FFF) << A_AT, A10 = uint64_t(1) << (A_AT + 10);
constexpr uint64_t BA = uint64_t(3) << BA_AT, DQM = uint64_t(3) << DQM_AT;
constexpr uint64_t OPERATION = uint64_t(7) << OPERATION_AT, CS_N = uint64_t(1) << 36;
constexpr uint64_t CKE = uint64_t(1) << 37, DRIVEN = uint64_t(1) << 38;

inline const char* name(uint64_t pins) {
    if (pins & CKE) return "CKE";
    if (pins & (CS_N | OPERATION)) return "the command";
    if (pins & (A | BA)) return "the address";
    return pins & DQM ? "DQM" : "DQ";
}
}  // namespace pin

// The bits of DQ that two bits of DQM leave unmasked.
inline uint16_t unmasked(unsigned dqm) { return (dqm & 1 ? 0 : 0x00FF) | (dqm & 2 ? 0 : 0xFF00); }

// The inputs' recent changes.
class Inputs {
  public:
    struct Latched {
        uint64_t levels;
        uint64_t late, early;  // the pins that missed the set-up time, and the hold time
        bool known;            // false if the changes that matter have been forgotten
    };

    explicit Inputs(const Settings& settings) : s(settings) {}

    void drive(int64_t ps, const Pins& p) {
        uint64_t dq = p.dq_driven ? pin::DRIVEN | ((p.dq | s.dq_high) & ~s.dq_low) : 0;
        uint64_t a = (p.a | s.a_high) & ~s.a_low & 0x1FFF, ba = (p.ba | s.ba_high) & ~s.ba_low & 3;
        uint64_t operation = p.ras_n << 2 | p.cas_n << 1 | int(p.we_n);
        uint64_t levels = dq | a << pin::A_AT | ba << pin::BA_AT |
                          uint64_t(p.dqm & 3) << pin::DQM_AT | operation << pin::OPERATION_AT |
                          (p.cs_n ? pin::CS_N : 0) | (p.cke ? pin::CKE : 0);
        if (levels == changes[newest % KEPT].levels) return;
        // Of several calls for one instant, the last holds.
        if (ps != changes[newest % KEPT].ps) newest++;
        changes[newest % KEPT] = {ps, levels};
    }

    // What a clock edge at `edge` registers. Its hold time must have passed.
    Latched latch(int64_t edge) const {
        Latched latched{changes[newest % KEPT].levels, 0, 0, false};
        for (unsigned i = newest; i != newest - (KEPT - 1); i--) {
            const Change &change = changes[i % KEPT], &before = changes[(i - 1) % KEPT];
            if (change.ps <= edge - s.t_setup) {
                latched.known = true;
                break;
            }
            uint64_t changed = change.levels ^ before.levels;
            if (change.ps <= edge) {
                latched.late |= changed;
            } else {
                latched.levels = before.levels;
                if (change.ps < edge + s.t_hold) latched.early |= changed;
            }
        }
        return latched;
    }

  private:
    static constexpr unsigned KEPT = 64;
    struct Change {
        int64_t ps = LONG_AGO;
        uint64_t levels = 0;
    };

    const Settings& s;
    Change changes[KEPT];
    unsigned newest = 0;
};

// DQ, which both ends drive. With a long delay, many beats of read data are on their way at once.
class DataBus {
  public:
    DataBus(const Settings& settings, Report& report) : s(settings), report(report) {}

    // The FPGA's drivers are so from `ps` on.
    void drive(int64_t ps, bool now_driven, uint16_t dq) {
        if (driven && ps > driven_until) {
            for (unsigned i = newest; i != newest - KEPT; i--) {
                const Beat& beat = beats[i % KEPT];
                if (beat.busy_until <= driven_until) break;
                if (beat.busy_from < ps) contend(std::max(beat.busy_from, driven_until));
            }
            released = ps;
        }
        if (now_driven && !driven) reported = false;
        driven = now_driven;
        driven_until = ps;
        driven_value = dq;
    }

    // A rising edge ends the beat that the edge before began.
    void end_beat(int64_t ps) {
        Beat& beat = beats[newest % KEPT];
        if (beat.busy_until != NEVER) return;
        beat.valid_until = ps + beat.delay + s.t_oh - s.jitter;
        beat.busy_until = ps + std::max(beat.delay, s.clock_skew) + beat.t_hz;
    }

    // The chip begins to drive the bits `lanes`, on the edge at `ps`.
    //
    // The two drivers must not meet anywhere along the wire. The FPGA's data travels to the chip
    // with the clock, so at that end only the skew separates their times; at the FPGA's end the
    // whole round trip does. A beat keeps the bus busy from the earlier of the two to the later.
    void begin_beat(int64_t ps, uint16_t value, uint16_t lanes, int latency) {
        Beat& beat = beats[++newest % KEPT];
        beat.value = value;
        beat.lanes = lanes;
        beat.delay = s.delay;
        beat.t_hz = latency == 2 ? s.t_hz2 : s.t_hz3;
        beat.valid_from = ps + s.delay + (latency == 2 ? s.t_ac2 : s.t_ac3) + s.jitter;
        beat.busy_from = ps + std::min(s.delay, s.clock_skew) + s.t_lz;
        beat.valid_until = beat.busy_until = NEVER;
        if (beat.busy_from < released) contend(beat.busy_from);
    }

    uint16_t sample(int64_t ps) const {
        uint16_t value = driven_value, known = driven ? 0xFFFF : 0;
        for (unsigned i = newest; i != newest - KEPT; i--) {
            const Beat& beat = beats[i % KEPT];
            if (ps > beat.busy_until && ps > beat.valid_until) break;
            if (driven) {
                if (beat.busy_from <= ps && ps < beat.busy_until) known &= ~beat.lanes;
            } else if (beat.valid_from <= ps && ps <= beat.valid_until) {
                value = beat.value;
                known = beat.lanes;
                break;
            }
        }
        if (known != 0xFFFF) value = (value & known) | (garbage(~s.seed, ps) & ~known);
        return uint16_t((value | s.dq_high) & ~s.dq_low);
    }

  private:
    static constexpr unsigned KEPT = 64;  // enough for the longest delay at the fastest clock
    struct Beat {
        int64_t valid_from = LONG_AGO, valid_until = LONG_AGO;
        int64_t busy_from = LONG_AGO, busy_until = LONG_AGO;
        int64_t delay = 0, t_hz = 0;
        uint16_t value = 0, lanes = 0;
    };

    void contend(int64_t ps) {
        if (!reported) report.violate(ps, "contention", "the FPGA and the chip both drive DQ");
        reported = true;
    }

    const Settings& s;
    Report& report;
    Beat beats[KEPT];
    unsigned newest = 0;
    bool driven = false;
    bool reported = false;            // once is enough for each time that the FPGA takes the bus
    int64_t driven_until = LONG_AGO;  // how far the FPGA's drivers have been checked
    int64_t released = LONG_AGO;      // the end of the latest time for which they were on
    uint16_t driven_value = 0;
};

}  // namespace sdram
