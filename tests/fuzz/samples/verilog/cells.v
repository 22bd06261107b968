module top (input clk, input [1:0] a, output y, output z);
  wire n;
  NAND2 u1 (.A(a[0]), .B(a[1]), .Y(n));
  DFF u2 (.CK(clk), .D(n), .Q(y));
  assign z = a[0] ? n : ~y;
endmodule
