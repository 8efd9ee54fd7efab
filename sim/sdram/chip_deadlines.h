// The SDRAM's two rules that are broken by doing nothing: refresh, and closing an open row.

#pragma once

#include <algorithm>

#include "chip_report.h"

namespace sdram {

class Deadlines {
  public:
    Deadlines(const Settings& settings, Report& report) : s(settings), report(report) {
        std::fill(close_by, close_by + BANKS, NEVER);
    }

    void expect_refresh(int64_t ps) {
        gap_began = ps;
        refresh_by = ps + s.refresh_gap;
        soonest = std::min(soonest, refresh_by);
    }

    void refreshed(int64_t ps) {
        int64_t& longest = report.counts.longest_refresh_gap;
        longest = std::max(longest, ps - gap_began);
        expect_refresh(ps);
    }

    void opened(int bank, int64_t ps) {
        close_by[bank] = ps + s.t_ras_max;
        soonest = std::min(soonest, close_by[bank]);
    }

    void closed(int bank) { close_by[bank] = NEVER; }

    // Reports, once each, what should have happened before `ps` and has not.
    void watch(int64_t ps) {
        if (ps <= soonest) return;
        if (ps > refresh_by) {
            report.violate(refresh_by, "tREFI", "no AUTO REFRESH for over %.3f ns",
                           ns(s.refresh_gap));
            refresh_by = NEVER;
        }
        soonest = refresh_by;
        for (int bank = 0; bank < BANKS; bank++) {
            if (ps > close_by[bank]) {
                report.violate(close_by[bank], "tRAS max", "bank %d has been open for over %.3f ns",
                               bank, ns(s.t_ras_max));
                close_by[bank] = NEVER;
            }
            soonest = std::min(soonest, close_by[bank]);
        }
    }

  private:
    const Settings& s;
    Report& report;
    int64_t gap_began = 0, refresh_by = NEVER, close_by[BANKS];
    int64_t soonest = NEVER;  // no deadline is earlier
};

}  // namespace sdram
