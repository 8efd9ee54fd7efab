// What the SDRAM model has seen: violations, counts and commands.

#pragma once

#include <cstdarg>
#include <cstdio>
#include <string>
#include <vector>

#include "chip_types.h"

namespace sdram {

inline double ns(int64_t ps) { return double(ps) / 1000; }

struct Report {
    static constexpr size_t KEPT = 16;  // later violations are only counted

    Counts counts{};
    std::vector<std::string> violations;
    std::vector<Command> commands;

    // Notes "<rule> at <time> ns: <text>". The text is formatted as by printf.
    void violate(int64_t ps, const char* rule, const char* format, ...) {
        counts.violations++;
        if (violations.size() == KEPT) return;
        char text[256];
        int head = std::snprintf(text, sizeof text, "%s at %.3f ns: ", rule, ns(ps));
        va_list arguments;
        va_start(arguments, format);
        std::vsnprintf(text + head, sizeof text - head, format, arguments);
        va_end(arguments);
        violations.emplace_back(text);
    }
};

}  // namespace sdram
