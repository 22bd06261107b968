module sample (
  clock,
  a,
  b,
  c,
  y,
  z,
  scan_en,
  scan_in_0,
  scan_out_0
);
  input clock;
  input a;
  input b;
  input c;
  output y;
  output z;
  input scan_en;
  input scan_in_0;
  output scan_out_0;
  reg q;
  wire q_scan_net;
  wire n;
  always @(posedge clock) q <= q_scan_net;
  nand (n, a, b);
  xor (y, n, q);
  or (z, n, c);
  assign q_scan_net = scan_en ? scan_in_0 : z;
  buf (scan_out_0, q);
endmodule
