// The iCE40 cells that Yosys has no model of, with the settings that the shell uses.

module SB_PLL40_CORE #(parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0) (
    input REFERENCECLK, RESETB, BYPASS,
    output PLLOUTGLOBAL, LOCK
);
    initial if (FEEDBACK_PATH != "SIMPLE") $fatal(1, "only SIMPLE feedback is modelled");
    localparam real DETECTOR_HZ = `OSCILLATOR_HZ / (DIVR + 1), VCO_HZ = DETECTOR_HZ * (DIVF + 1);
    pll #(DETECTOR_HZ, VCO_HZ, VCO_HZ / 2 ** DIVQ, 533e6, 1066e6)
        pll(REFERENCECLK, RESETB && !BYPASS, PLLOUTGLOBAL, LOCK);
endmodule

module SB_PLL40_PAD #(parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0) (
    input PACKAGEPIN, RESETB, BYPASS,
    output PLLOUTGLOBAL, LOCK
);
    SB_PLL40_CORE #(FEEDBACK_PATH, DIVR, DIVF, DIVQ, FILTER_RANGE)
        core(PACKAGEPIN, RESETB, BYPASS, PLLOUTGLOBAL, LOCK);
endmodule

// The current source for an RGB LED. A pin is low while it sinks current; else its LED pulls it up.
module SB_RGBA_DRV #(
    parameter RGB0_CURRENT = "0b000000", RGB1_CURRENT = "0b000000", RGB2_CURRENT = "0b000000"
) (
    input CURREN, RGBLEDEN, RGB0PWM, RGB1PWM, RGB2PWM,
    output RGB0, RGB1, RGB2
);
    wire on = CURREN && RGBLEDEN;
    assign RGB0 = !(on && RGB0PWM && RGB0_CURRENT != "0b000000");
    assign RGB1 = !(on && RGB1PWM && RGB1_CURRENT != "0b000000");
    assign RGB2 = !(on && RGB2PWM && RGB2_CURRENT != "0b000000");
endmodule
