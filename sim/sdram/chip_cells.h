// The SDRAM's storage, which starts as garbage and leaks. A row takes memory only once it is used.

#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "chip_types.h"

namespace sdram {

// A word that looks random and depends only on the arguments. The mixing is SplitMix64's.
inline uint16_t garbage(uint64_t seed, uint64_t index) {
    uint64_t x = (seed + 1) * 0xD1342543DE82EF95u + index * 0x9E3779B97F4A7C15u;
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9u;
    x = (x ^ x >> 27) * 0x94D049BB133111EBu;
    return uint16_t(x >> 48);
}

class Cells {
  public:
    explicit Cells(const Settings& settings) : s(settings), rows(BANKS * ROWS) {}

    uint16_t& word(int bank, int row, int column) {
        uint64_t index = bank * ROWS + row;
        Row& r = rows[index];
        if (!r.words) {
            r.words.reset(new uint16_t[s.columns]);
            uint64_t first = (r.losses * BANKS * ROWS + index) * s.columns;
            for (int i = 0; i < s.columns; i++) r.words[i] = garbage(s.seed, first + i);
        }
        return r.words[column];
    }

    uint16_t read(int bank, int row, int column) {
        uint16_t value = word(bank, row, column);
        bool stuck = column == s.cell_column && row == s.cell_row && bank == s.cell_bank;
        return stuck ? uint16_t((value | s.cell_high) & ~s.cell_low) : value;
    }

    // Senses a row and recharges it, as ACTIVE and AUTO REFRESH do. If it has leaked for too long,
    // what it holds from now on is new garbage.
    void sense(int bank, int row, int64_t ps) {
        Row& r = rows[bank * ROWS + row];
        if (r.words && ps - r.charged > s.retention) {
            r.words.reset();
            r.losses++;
        }
        r.charged = ps;
    }

    // The sense amplifiers keep an open row charged, so it leaks only from when it is closed.
    void close(int bank, int row, int64_t ps) { rows[bank * ROWS + row].charged = ps; }

    // Makes every row that `other` has used hold the same here, freshly charged.
    void copy(const Cells& other, int64_t ps) {
        for (int index = 0; index < BANKS * ROWS; index++) {
            if (const auto& words = other.rows[index].words) {
                const int64_t columns = std::min(s.columns, other.s.columns);
                std::copy_n(words.get(), columns, &word(index / ROWS, index % ROWS, 0));
                rows[index].charged = ps;
            }
        }
    }

  private:
    struct Row {
        std::unique_ptr<uint16_t[]> words;
        int64_t charged = 0;
        uint64_t losses = 0;
    };

    const Settings& s;
    std::vector<Row> rows;
};

}  // namespace sdram
