// The SDRAM model's C interface, which chip.py calls. It defines its functions, so include it in
// just one source file of a library.

#pragma once

#include "chip.h"

extern "C" {

// Lets a caller check that its copy of the structure is the same.
int64_t sdram_settings_size() { return sizeof(sdram::Settings); }

sdram::Chip* sdram_open(const sdram::Settings* settings) { return new sdram::Chip(*settings); }

void sdram_close(sdram::Chip* chip) { delete chip; }

void sdram_drive(sdram::Chip* chip, int64_t ps, const sdram::Pins* pins) { chip->drive(ps, *pins); }

uint16_t sdram_sample(sdram::Chip* chip, int64_t ps) { return chip->sample(ps); }

// The text of one of the first violations, or null past the last that was kept.
const char* sdram_violation(const sdram::Chip* chip, int64_t index) {
    const auto& kept = chip->report().violations;
    return uint64_t(index) < kept.size() ? kept[index].c_str() : nullptr;
}

const sdram::Counts* sdram_counts(const sdram::Chip* chip) { return &chip->report().counts; }

// The recorded commands, which stay in place until the next `sdram_drive`.
const sdram::Command* sdram_commands(const sdram::Chip* chip, int64_t* count) {
    *count = int64_t(chip->report().commands.size());
    return chip->report().commands.data();
}

bool sdram_flip(sdram::Chip* chip, int bank, int row, int column, int bit) {
    return chip->flip(bank, row, column, bit);
}

void sdram_copy(sdram::Chip* chip, const sdram::Chip* other) { chip->copy(*other); }

void sdram_set_delay(sdram::Chip* chip, int64_t ps) { chip->set_delay(ps); }
}
