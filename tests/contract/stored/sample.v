module sample (
  clock,
  a,
  b,
  c,
  y,
  z
);
  input clock;
  input a;
  input b;
  input c;
  output y;
  output z;
  reg q;
  wire n;
  always @(posedge clock) q <= z;
  nand (n, a, b);
  xor (y, n, q);
  or (z, n, c);
endmodule
