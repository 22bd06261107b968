`timescale 1ns / 1ps
`define WIDTH 2
(* blackbox *) module memory (input [1:0] address, output data); endmodule
module part #(parameter W = 1) (input [W-1:0] i, output [W-1:0] o);
  assign o = ~i ^ {W{i[0]}} | (i == 2'b10 ? 2'h1 : {&i, i[0 +: 1]});
endmodule
module top (clk, rst_n, a, y, z, pad);
  input clk, rst_n; input [1:0] a; output reg [1:0] y; output z; inout pad;
  wire [`WIDTH-1:0] n; supply1 high; reg l = 1'b0;
  part #(.W(`WIDTH)) p (.i(a), .o(n));
  memory m (n, \stored.bit );
  bufif1 (pad, l, a[0]);
  always @* if (!clk) l = a[1];
  always @(posedge clk or negedge rst_n) if (!rst_n) y <= 2'd1; else if (a[0]) begin y <= n; end
  \$_SDFFE_PN0P_ f (.C(clk), .D(\stored.bit ), .E(high), .R(pad), .Q(z));
endmodule
