// The ECP5 cells that Yosys has no model of, with the settings that Yosys and the shell use.
// Any other setting stops the simulation, or its build. Numbered pins arrive here as vectors.

// Block RAM, both ports on one clock. It holds 2,048 bytes of 9 bits; a port narrower than a byte
// does not reach the ninth bit. At 36 bits, A only writes and B only reads, on the pins of both.
module DP16KD #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18,
    parameter [127:0] WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL",
    parameter [47:0] REGMODE_A = "NOREG", REGMODE_B = "NOREG",
    parameter RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC", GSR = "AUTO",
    parameter CSDECODE_A = "0b000", CSDECODE_B = "0b000", CLKAMUX = "CLKA", CLKBMUX = "CLKB",
    parameter [20479:0] INITVAL = 0
) (
    input CLKA, CEA, OCEA, WEA, RSTA, CLKB, CEB, OCEB, WEB, RSTB,
    input [2:0] CSA, CSB,
    input [13:0] ADA, ADB,
    input [17:0] DIA, DIB,
    output [17:0] DOA, DOB
);
    reg [8:0] bytes [0:2047];
    initial begin
        if (CLKAMUX != "CLKA" || CLKBMUX != "CLKB" || {CSDECODE_A, CSDECODE_B} != "0b0000b000")
            $fatal(1, "%m has a setting that is not modelled");
        for (int n = 0; n < 2048; n++) bytes[n] = INITVAL[n / 2 * 20 + n % 2 * 9 +: 9];
    end

    // The four bytes around an address make a row. These say where in the row a port's word is.
    function automatic [35:0] row(input [13:0] address);
        row = {bytes[{address[13:5], 2'd3}], bytes[{address[13:5], 2'd2}],
               bytes[{address[13:5], 2'd1}], bytes[{address[13:5], 2'd0}]};
    endfunction
    function automatic [5:0] place(input int width, input [13:0] address);
        place = width == 36 ? 0 : width == 18 ? 18 * address[4]
              : 9 * address[4:3] + (width == 9 ? 0 : address[2:0] / width * width);
    endfunction
    // From 18 bits up, the low address pins enable the bytes.
    function automatic [35:0] enabled(input int width, input [13:0] address);
        enabled = ~(~36'd0 << width);
        if (width >= 18)
            enabled &= {{9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}};
        enabled <<= place(width, address);
    endfunction
    function automatic [35:0] merge(input [35:0] old, fresh, mask);
        merge = old & ~mask | fresh & mask;
    endfunction
    task automatic store(input [13:0] address, input [35:0] data, mask);
        {bytes[{address[13:5], 2'd3}], bytes[{address[13:5], 2'd2}], bytes[{address[13:5], 2'd1}],
         bytes[{address[13:5], 2'd0}]} = merge(row(address), data, mask);
    endtask

    wire on_a = CEA && CSA == 0, on_b = CEB && CSB == 0;
    reg [35:0] read_a = 0, read_b = 0, held_a = 0, held_b = 0;
    always @(posedge (CLKA | CLKB)) begin : access
        reg [35:0] mask_a, mask_b, data_a, data_b, seen_a, seen_b, garbage;
        mask_a = on_a && WEA ? enabled(DATA_WIDTH_A, ADA) : 0;
        mask_b = on_b && WEB ? enabled(DATA_WIDTH_B, ADB) : 0;
        data_a = {DIB, DIA} << place(DATA_WIDTH_A, ADA);
        data_b = {18'd0, DIB} << place(DATA_WIDTH_B, ADB);
        seen_a = merge(row(ADA), data_a, WRITEMODE_A == "WRITETHROUGH" ? mask_a : 0);
        seen_b = merge(row(ADB), data_b, WRITEMODE_B == "WRITETHROUGH" ? mask_b : 0);
        // A bit that one port writes is undefined to the other.
        if (ADA[13:5] == ADB[13:5] && (mask_a | mask_b) != 0) begin
            garbage = {$random, $random};
            seen_a = merge(seen_a, garbage, mask_b);
            seen_b = merge(seen_b, garbage, mask_a);
            data_b = merge(data_b, garbage, mask_a);
        end
        if (mask_a != 0) store(ADA, data_a, mask_a);
        if (mask_b != 0) store(ADB, data_b, mask_b);

        if (RESETMODE != "SYNC" && (RSTA || RSTB)) $fatal(1, "%m: this reset is not modelled");
        if (RSTA) read_a <= 0;
        else if (on_a && !(WEA && WRITEMODE_A == "NORMAL"))
            read_a <= seen_a >> place(DATA_WIDTH_A, ADA) & ~(~36'd0 << DATA_WIDTH_A);
        if (RSTB) read_b <= 0;
        else if (on_b && !(WEB && WRITEMODE_B == "NORMAL"))
            read_b <= seen_b >> place(DATA_WIDTH_B, ADB) & ~(~36'd0 << DATA_WIDTH_B);
        if (RSTA || OCEA) held_a <= RSTA ? 0 : read_a;
        if (RSTB || OCEB) held_b <= RSTB ? 0 : read_b;
    end

    wire [35:0] out_a = REGMODE_A == "OUTREG" ? held_a : read_a;
    wire [35:0] out_b = REGMODE_B == "OUTREG" ? held_b : read_b;
    assign {DOB, DOA} = DATA_WIDTH_B == 36 ? out_b : {out_b[17:0], out_a[17:0]};
endmodule

// The multiplier, with no shift chains, and either none of its registers or the three outer ones.
module MULT18X18D #(
    parameter REG_INPUTA_CLK = "NONE", REG_INPUTB_CLK = "NONE", REG_OUTPUT_CLK = "NONE"
) (
    input CLK, CE, RST, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
    input [17:0] A, B, C,
    output [35:0] P
);
    localparam CLOCKED = REG_OUTPUT_CLK == "CLK0";
    initial
        if (REG_INPUTA_CLK != REG_OUTPUT_CLK || REG_INPUTB_CLK != REG_OUTPUT_CLK
            || !CLOCKED && REG_OUTPUT_CLK != "NONE")
            $fatal(1, "%m has a setting that is not modelled");
    reg [17:0] held_a = 0, held_b = 0;
    reg [35:0] held_p = 0;
    wire [17:0] a = CLOCKED ? held_a : A, b = CLOCKED ? held_b : B;
    wire [35:0] p = SOURCEA || SOURCEB ? 0 : {{18{SIGNEDA & a[17]}}, a} * {{18{SIGNEDB & b[17]}}, b};
    always @(posedge CLK)
        if (RST) {held_a, held_b, held_p} <= 0;
        else if (CE) {held_a, held_b, held_p} <= {A, B, p};
    assign P = CLOCKED ? held_p : p;
endmodule

// The double-rate registers in the pads. The output has the three stages that Amaranth allows for.
module ODDRX1F (input SCLK, RST, D0, D1, output Q);
    reg [2:0] high = 0, low = 0;
    always @(posedge SCLK) {high, low} <= RST ? 0 : {high[1:0], D0, low[1:0], D1};
    assign Q = SCLK ? high[2] : low[2];
endmodule

module IDDRX1F (input SCLK, RST, D, output reg Q0 = 0, Q1 = 0);
    reg at_rise = 0, at_fall = 0;
    always @(posedge SCLK) {at_rise, Q0, Q1} <= RST ? 0 : {D, at_rise, at_fall};
    always @(negedge SCLK) at_fall <= D;
endmodule

// The PLL, with its loop closed through CLKOP and the clock taken from CLKOS.
module EHXPLLL #(
    parameter FEEDBK_PATH = "", CLKI_DIV = 1, CLKFB_DIV = 1,
    parameter CLKOP_ENABLE = "", CLKOP_DIV = 1, CLKOP_CPHASE = 0,
    parameter CLKOS_ENABLE = "", CLKOS_DIV = 1, CLKOS_CPHASE = 0
) (
    input CLKI, CLKFB, RST, STDBY, PLLWAKESYNC, ENCLKOP,
    input PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
    output CLKOP, CLKOS, LOCK
);
    initial if (FEEDBK_PATH != "CLKOP" || CLKOP_ENABLE != "ENABLED" || CLKOS_ENABLE != "ENABLED")
        $fatal(1, "%m has a setting that is not modelled");
    localparam real DETECTOR_HZ = `OSCILLATOR_HZ / CLKI_DIV;
    localparam real VCO_HZ = DETECTOR_HZ * CLKFB_DIV * CLKOP_DIV;
    assign CLKOP = 1;  // no clock: it only shows whether the loop is closed
    pll #(DETECTOR_HZ, VCO_HZ, VCO_HZ / CLKOS_DIV, 400e6, 800e6)
        pll(CLKI, CLKFB && !RST && !STDBY, CLKOS, LOCK);
endmodule
