// The SDRAM's commands: the state of the banks, the bursts, and the rules that commands must keep.
//
// A command that comes too soon is reported and then carried out. One that has no meaning in its
// bank's state is reported and dropped. So one mistake seldom brings a train of reports.

#pragma once

#include "chip_bursts.h"
#include "chip_deadlines.h"

namespace sdram {

class Banks {
  public:
    Banks(const Settings& settings, Report& report)
        : cells(settings), deadlines(settings, report), s(settings), report(report) {}

    Cells cells;
    Mode mode;
    ReadPipeline pipeline;
    Deadlines deadlines;

    bool any_open() const {
        return std::any_of(banks, banks + BANKS, [](const Bank& b) { return b.state != IDLE; });
    }

    // Acts on the inputs at a rising edge. Returns the pins whose levels mattered.
    uint64_t edge(int64_t ps, int64_t clock, Operation operation, uint64_t levels) {
        now = {ps, clock};
        unsigned mask = levels >> pin::DQM_AT & 3;
        if (burst.active && burst.done == burst.length) end_burst(false);
        if (recovering) finish_recoveries();
        uint64_t used = 0;
        if (operation != NOP) {
            used = execute(operation, levels >> pin::BA_AT & 3, levels >> pin::A_AT & 0x1FFF, mask);
        }
        if (burst.active) used |= transfer(levels, mask);
        if (pipeline.mask(clock, mask)) used |= pin::DQM;
        return used;
    }

  private:
    struct Moment {
        int64_t ps = LONG_AGO, clock = LONG_AGO;
    };
    enum State {
        IDLE,        // or precharging, until tRP after `precharged`
        OPEN,
        CLOSING,     // in a burst with auto-precharge
        RECOVERING,  // after such a write burst, waiting for tWR
    };
    struct Bank {
        State state = IDLE;
        int row = 0;
        Moment activated, written, precharged;
        const char* closed_by = nullptr;  // the auto-precharge that closed it, if one did
        bool closed_by_write = false;
        int64_t busy_until = LONG_AGO;  // the clock of its latest beat on DQ
    };

    uint64_t execute(Operation operation, int bank, int address, unsigned mask) {
        static const char* const NAMES[] = {"LOAD MODE", "AUTO REFRESH", "PRECHARGE", "ACTIVE",
                                            "WRITE",     "READ",         "BURST STOP"};
        name = NAMES[operation];
        if (s.record) {
            report.commands.push_back({now.clock, operation, uint8_t(bank), uint16_t(address)});
        }
        if (!initialised) follow_power_up(operation);
        require("tRFC", refreshed, "AUTO REFRESH", s.t_rfc);
        require("tMRD", mode_loaded, "LOAD MODE", s.t_mrd, s.mrd_clocks);
        bool a10 = address >> 10 & 1, writing = burst.active && burst.write;
        switch (operation) {
            case LOAD_MODE:
                load_mode(bank, address);
                return pin::A | pin::BA;
            case REFRESH:
                refresh();
                return 0;
            case PRECHARGE:
                for (int i = 0; i < BANKS; i++) {
                    if (a10 || i == bank) precharge(i, mask);
                }
                return pin::A10 | (a10 ? 0 : pin::BA) | (writing && !burst.active ? pin::DQM : 0);
            case ACTIVE:
                activate(bank, address);
                return pin::A | pin::BA;
            case BURST_STOP:
                if (burst.active && banks[burst.bank].state == CLOSING) {
                    report.violate(now.ps, "auto-precharge", "BURST STOP may not cut this burst");
                } else if (burst.active) {
                    end_burst(true);
                }
                return 0;
            default:
                begin_burst(operation == WRITE, bank, address & int(s.columns - 1), a10);
                return uint64_t(s.columns - 1) << pin::A_AT | pin::A10 | pin::BA;
        }
    }

    // Reports `rule` unless the present command is far enough after `then`, in time and in clocks.
    bool require(const char* rule, Moment then, const char* what, int64_t ps, int64_t clocks = 0) {
        if (now.ps - then.ps < ps) {
            report.violate(now.ps, rule, "%s comes %.3f ns after %s, and needs %.3f", name,
                           ns(now.ps - then.ps), what, ns(ps));
        } else if (now.clock - then.clock < clocks) {
            report.violate(now.ps, rule, "%s comes on clock %d after %s, and needs %d", name,
                           int(now.clock - then.clock), what, int(clocks));
        } else {
            return true;
        }
        return false;
    }

    // The order is PRECHARGE of every bank, the AUTO REFRESH commands, and LOAD MODE.
    void follow_power_up(Operation operation) {
        if (operation == PRECHARGE) return;
        auto unknown = [](const Bank& b) { return b.precharged.ps == LONG_AGO; };
        if (std::any_of(banks, banks + BANKS, unknown)) {
            report.violate(now.ps, "power-up", "%s before every bank has had a PRECHARGE", name);
        } else if (operation == REFRESH) {
            return;
        } else if (operation != LOAD_MODE) {
            report.violate(now.ps, "power-up", "%s before %d AUTO REFRESH and then LOAD MODE", name,
                           int(s.power_up_refreshes));
        } else if (report.counts.refreshes < s.power_up_refreshes) {
            return;  // harmless, but the mode has to be loaded again
        }
        initialised = true;
        deadlines.expect_refresh(now.ps);
    }

    // Checks that a bank is closed and has finished precharging. Returns false after a report.
    bool require_idle(int bank) {
        const Bank& b = banks[bank];
        if (b.state == IDLE) {
            return require(b.closed_by_write ? "tDAL" : "tRP", b.precharged,
                           b.closed_by ? b.closed_by : "PRECHARGE", s.t_rp);
        }
        if (b.state == OPEN) {
            report.violate(now.ps, "bank state", "%s while bank %d is open", name, bank);
        } else {
            report.violate(now.ps, b.state == RECOVERING ? "tDAL" : "auto-precharge",
                           "%s before the auto-precharge of bank %d has begun", name, bank);
        }
        return false;
    }

    void require_all_idle() {
        for (int i = 0; i < BANKS; i++) {
            if (!require_idle(i) || !require("tRC", banks[i].activated, "ACTIVE", s.t_rc)) return;
        }
    }

    void load_mode(int bank, int address) {
        require_all_idle();
        mode_loaded = now;
        if (pipeline.busy(now.clock)) {
            report.violate(now.ps, "bank state", "LOAD MODE while read data is still to come");
        }
        mode.load(now.ps, bank, address, report);
    }

    // One AUTO REFRESH recharges the same row of every bank.
    void refresh() {
        require_all_idle();
        int row = int(report.counts.refreshes++ % ROWS);
        for (int i = 0; i < BANKS; i++) cells.sense(i, row, now.ps);
        refreshed = now;
        if (initialised) deadlines.refreshed(now.ps);
    }

    void activate(int bank, int row) {
        Bank& b = banks[bank];
        if (require_idle(bank)) require("tRC", b.activated, "ACTIVE", s.t_rc);
        if (b.state != IDLE) return;
        bool overlapped = burst.active;
        for (const Bank& other : banks) {
            if (&other == &b) continue;
            require("tRRD", other.activated, "another bank's ACTIVE", s.t_rrd, s.rrd_clocks);
            overlapped |= other.busy_until >= now.clock;
        }
        report.counts.activates++;
        report.counts.overlapped_activates += overlapped;
        b.state = OPEN;
        b.row = row;
        b.activated = now;
        deadlines.opened(bank, now.ps);
        cells.sense(bank, row, now.ps);
    }

    void precharge(int bank, unsigned mask) {
        Bank& b = banks[bank];
        if (b.state == IDLE ? b.closed_by && now.ps - b.precharged.ps < s.t_rp : b.state != OPEN) {
            report.violate(now.ps, "auto-precharge", "PRECHARGE while bank %d is closing", bank);
            return;
        }
        if (burst.active && burst.bank == bank) {
            if (burst.write && mask != 3) {
                report.violate(now.ps, "DQM", "it must be high when PRECHARGE cuts a write short");
            }
            end_burst(true);
        }
        if (b.state == OPEN) require("tWR", b.written, "write data", s.t_wr, s.wr_clocks);
        close(b, now.ps, nullptr, false);
    }

    // Precharging begins at `ps`. No part is trusted to put off an auto-precharge until tRAS.
    void close(Bank& b, int64_t ps, const char* automatic, bool after_write) {
        if (b.state != IDLE) {
            if (ps - b.activated.ps < s.t_ras) {
                report.violate(ps, "tRAS", "%s comes %.3f ns after ACTIVE, and needs %.3f",
                               automatic ? automatic : name, ns(ps - b.activated.ps), ns(s.t_ras));
            }
            cells.close(int(&b - banks), b.row, ps);
        }
        b.state = IDLE;
        b.precharged = {ps, now.clock};
        b.closed_by = automatic;
        b.closed_by_write = after_write;
        deadlines.closed(int(&b - banks));
    }

    void begin_burst(bool write, int bank, int column, bool auto_precharge) {
        Bank& b = banks[bank];
        if (b.state != OPEN) {
            report.violate(now.ps, b.state == IDLE ? "bank state" : "auto-precharge",
                           "%s to bank %d, which is %s", name, bank,
                           b.state == IDLE ? "closed" : "closing");
            return;
        }
        require("tRCD", b.activated, "ACTIVE", s.t_rcd);
        if (burst.active) {
            if (banks[burst.bank].state == CLOSING && !s.concurrent_auto_precharge) {
                report.violate(now.ps, "auto-precharge", "%s may not cut this burst", name);
            }
            end_burst(true);
        }
        if (write) pipeline.stop(now.ps, now.clock, s.turnaround_clocks, report);
        burst = {true, write, bank, column, write && mode.single_writes ? 1 : mode.length, 0};
        if (auto_precharge) b.state = CLOSING;
    }

    // Called on the first edge that is no part of the burst.
    void end_burst(bool interrupted) {
        burst.active = false;
        Bank& b = banks[burst.bank];
        if (b.state != CLOSING) return;
        if (!burst.write) return close(b, now.ps, "a read's auto-precharge", false);
        // Recovery runs from the last beat, masked or not, or from the command that interrupts.
        b.written = interrupted ? now : last_beat;
        b.state = RECOVERING;
        recovering++;
    }

    void finish_recoveries() {
        for (Bank& b : banks) {
            if (b.state != RECOVERING || now.clock - b.written.clock < s.wr_clocks) continue;
            close(b, std::max(now.ps, b.written.ps + s.t_wr), "a write's auto-precharge", true);
            recovering--;
        }
    }

    // One beat of the burst. Returns the pins whose levels mattered.
    uint64_t transfer(uint64_t levels, unsigned mask) {
        Bank& b = banks[burst.bank];
        int column = burst.next_column(mode.interleaved);
        last_beat = now;
        if (!burst.write) {
            pipeline.fetch(now.clock, mode.latency, cells.read(burst.bank, b.row, column));
            b.busy_until = now.clock + mode.latency;
            return 0;
        }
        uint16_t lanes = unmasked(mask), value = uint16_t(levels);
        if (!lanes) return pin::DQM;
        if (!(levels & pin::DRIVEN)) {
            report.violate(now.ps, "write data", "DQ is neither driven nor masked by DQM");
            value = garbage(~s.seed, now.ps);
        }
        uint16_t& word = cells.word(burst.bank, b.row, column);
        word = (word & ~lanes) | (value & lanes);
        b.written = now;
        report.counts.beats_written++;
        return pin::DQM | pin::DRIVEN | lanes;
    }

    const Settings& s;
    Report& report;
    Bank banks[BANKS];
    Burst burst;
    Moment now, last_beat, refreshed, mode_loaded;
    const char* name = "";  // of the present command
    bool initialised = false;
    int recovering = 0;  // how many banks are in that state
};

}  // namespace sdram
