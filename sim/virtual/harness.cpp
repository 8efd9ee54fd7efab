// Clocks a Verilated engine, and carries bytes to and from it. Python calls it through ctypes.
// With PINS the bytes cross the UART's pins, and otherwise the engine's own byte streams. With
// SDRAM, the pins of `sim/virtual/pads.py` go to the model of that chip.

#include <cstdint>
#include <deque>

#include "Vtop.h"
#include "verilated.h"
#ifdef SDRAM
#include "chip_api.h"
#endif

namespace {

// The engine's busy flag lags the last byte of a request by less than this.
constexpr int SETTLE_CLOCKS = 256;

// One direction of the host's UART. A bit need not last a whole number of clocks.
struct Character {
    bool active = false;
    double place = 0;   // in bits, from the start bit's edge
    unsigned bits = 0;  // the start bit is the lowest
    int sampled = 0;
};

struct Board {
    VerilatedContext context;
    Vtop* top;
    double bits_a_clock = 0;  // the host's baud rate over the clock's frequency
    bool reading = true;      // without PINS: whether the host takes the bytes that are offered
    bool line_low = false;    // with PINS: whether the line to the board is held low
    std::deque<uint8_t> input;
    Character to_board, from_board;
    int quiet = 0;  // the clocks for which nothing has been going on

#ifdef SDRAM
    sdram::Chip* chip = nullptr;
    int64_t now = 0, half_period = 0;  // in picoseconds

    void edge(bool level) {
        top->sdram_dq_i = chip->sample(now += half_period);
        top->clk = level;
        top->eval();
        if (!level) return;
        chip->drive(now, {bool(top->sdram_clk), bool(top->sdram_clk_en), !top->sdram_cs,
                          !top->sdram_ras, !top->sdram_cas, !top->sdram_we, top->sdram_ba,
                          top->sdram_dqm, top->sdram_a, top->sdram_dq_o, bool(top->sdram_dq_oe)});
    }
#else
    void edge(bool level) {
        top->clk = level;
        top->eval();
    }
#endif

    void tick() {
        edge(false);
        edge(true);
    }

#ifdef PINS
    int leds() const { return top->leds; }
    bool busy() const { return leds() & 1 || to_board.active || from_board.active; }

    // One clock. Returns a byte from the board, or -1.
    int exchange() {
        // What is left of a clock carries over, so that characters follow at the exact rate.
        if (to_board.active && (to_board.place += bits_a_clock) >= 10) {
            to_board.place -= 10;
            to_board.active = false;
        }
        if (!to_board.active && !input.empty()) {
            to_board.active = true;
            to_board.bits = input.front() << 1 | 1 << 9;
            input.pop_front();
        }
        top->rx = !line_low && (!to_board.active || (to_board.bits >> int(to_board.place) & 1));
        tick();

        // Each bit is sampled in its middle. A character without its stop bit is dropped.
        Character& c = from_board;
        if (!c.active) {
            c = {!top->tx, 0.5 * bits_a_clock, 0, 0};
        } else if ((c.place += bits_a_clock) >= c.sampled + 0.5) {
            c.bits |= top->tx << c.sampled;
            c.active = ++c.sampled < 10;
            if (!c.active && top->tx) return c.bits >> 1 & 0xFF;
        }
        return -1;
    }
#else
    int leds() const { return top->busy; }
    bool busy() const { return top->busy; }

    int exchange() {
        // Neither ready depends on its valid, so both are known before the edge.
        const int byte = reading && top->sent___05Fvalid ? top->sent___05Fpayload : -1;
        top->sent___05Fready = reading;
        top->received___05Fvalid = !input.empty();
        if (!input.empty()) {
            top->received___05Fpayload = input.front();
            if (top->received___05Fready) input.pop_front();
        }
        tick();
        return byte;
    }
#endif
};

}  // namespace

extern "C" {

Board* board_open() {
    Board* board = new Board;
    board->top = new Vtop(&board->context);
    board->top->rst = 0;
#ifdef PINS
    board->top->rx = 1;
#endif
    board->top->eval();
    return board;
}

void board_close(Board* board) {
    board->top->final();
    delete board->top;
    delete board;
}

void board_reset(Board* board) {
    board->top->rst = 1;
    for (int i = 0; i < 32; i++) board->tick();
    board->top->rst = 0;
}

#ifdef SDRAM
// The chip's time starts now.
void board_fit_sdram(Board* board, sdram::Chip* chip, int64_t half_period) {
    board->chip = chip;
    board->now = 0;
    board->half_period = half_period;
}
#endif

void board_write(Board* board, const uint8_t* bytes, int64_t count) {
    board->input.insert(board->input.end(), bytes, bytes + count);
    board->quiet = 0;
}

void board_set_rate(Board* board, double bits_a_clock) { board->bits_a_clock = bits_a_clock; }

void board_set_reading(Board* board, int reading) { board->reading = reading; }

void board_set_line_low(Board* board, int low) { board->line_low = low; }

int board_leds(Board* board) { return board->leds(); }

int board_idle(Board* board) { return board->quiet >= SETTLE_CLOCKS; }

// Runs for *clocks clocks, or with until_idle until nothing more can happen. `output` has room for
// a byte a clock. Returns the bytes put there, and leaves the clocks that it ran in *clocks.
int64_t board_run(Board* board, int64_t* clocks, int until_idle, uint8_t* output) {
    int64_t done = 0, count = 0;
    for (; done < *clocks && !(until_idle && board_idle(board)); done++) {
        const int byte = board->exchange();
        if (byte >= 0) output[count++] = byte;
        if (board->busy() || !board->input.empty()) board->quiet = 0;
        else if (!board_idle(board)) board->quiet++;
    }
    *clocks = done;
    return count;
}

}  // extern "C"
