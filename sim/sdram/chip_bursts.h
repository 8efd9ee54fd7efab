// The shape of the SDRAM's bursts: the mode register, the order of columns, and read latency.

#pragma once

#include "chip_wires.h"

namespace sdram {

struct Mode {
    int latency = 3;  // until the mode is loaded, the one that allows the faster clock
    int length = 1;
    bool interleaved = false, single_writes = false;

    void load(int64_t ps, int bank, int address, Report& report) {
        constexpr int RESERVED = 0x1D80;  // A12 to A10, and the test modes on A8 and A7
        int length_code = address & 7, cas = address >> 4 & 7;
        if (length_code == 7 && !(address & 8)) {
            report.violate(ps, "not modelled", "full-page bursts");
        } else if (cas == 1) {
            report.violate(ps, "not modelled", "CAS latency 1");
        } else if (bank || address & RESERVED || length_code > 3 || (cas != 2 && cas != 3)) {
            report.violate(ps, "mode", "0x%04X with BA = %d is reserved", address, bank);
        } else {
            length = 1 << length_code;
            interleaved = address & 8;
            latency = cas;
            single_writes = address >> 9 & 1;
        }
    }
};

struct Burst {
    bool active = false, write = false;
    int bank = 0, start = 0, length = 0, done = 0;

    // A burst wraps within an aligned block of its own length.
    int next_column(bool interleaved) {
        int step = interleaved ? start ^ done : start + done;
        done++;
        return (start & -length) | (step & (length - 1));
    }
};

// Words on their way from the cells to DQ. One that is fetched on edge n leaves on edge
// n + latency - 1, so as to be valid on the next. DQM masks the word that leaves an edge later.
class ReadPipeline {
  public:
    void fetch(int64_t clock, int latency, uint16_t value) {
        words[(clock + latency - 1) & 3] = {true, value};
    }

    // Registers DQM. Returns whether there is a word for it to act on.
    bool mask(int64_t clock, unsigned levels) {
        dqm = levels;
        return words[(clock + 1) & 3].valid;
    }

    // The bits that the chip begins to drive on edge `clock`, and their values. This depends only
    // on earlier edges, so it is known before the inputs at this one are.
    uint16_t output(int64_t clock, uint16_t& value) {
        Word& next = words[clock & 3];
        if (!next.valid) return 0;
        next.valid = false;
        value = next.value;
        if (dqm != 3) last_output = clock;
        return unmasked(dqm);
    }

    // Whether a word leaves on this edge or a later one.
    bool busy(int64_t clock) const {
        return last_output == clock ||
               std::any_of(words, words + 4, [](const Word& word) { return word.valid; });
    }

    // A WRITE ends the read, but can keep the outputs off only if DQM has already turned them off.
    void stop(int64_t ps, int64_t clock, int64_t idle_clocks, Report& report) {
        if (dqm != 3 && busy(clock)) {
            report.violate(ps, "DQM", "it must be high on the clock before WRITE cuts a read");
        } else if (clock - (last_output + 1) <= idle_clocks) {
            report.violate(ps, "turnaround", "WRITE comes too soon after the last read data");
        }
        for (Word& word : words) word.valid = false;
    }

  private:
    struct Word {
        bool valid = false;
        uint16_t value = 0;
    };

    Word words[4];                   // indexed by the low bits of the clock on which each leaves
    unsigned dqm = 3;                // at the latest edge
    int64_t last_output = LONG_AGO;  // the latest clock on which a word left
};

}  // namespace sdram
