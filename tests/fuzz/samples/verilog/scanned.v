module top (clk, slow, scan_en, si, a, so);
  input clk, slow, scan_en, si, a;
  output so;
  wire d0, d1;
  wire q0;
  (* src = "top.v:1" *) \$_MUX_ m0 /* first */ (.A(a), .B(si), .S(scan_en), .Y(d0));
  DFF f0 (.CK(clk), .D(d0), .Q(q0));
  \$_DLATCH_N_ lock (.E(clk), .D(q0), .Q(late));
  NAND2 n0 (late, scan_en, shifted);
  NAND2 n1 (.A(kept), .B(shifted), .Y(d1));
  or (kept, scan_en, a, 1'b0);
  and g (gated, slow, scan_en);
  DFF f1 (.CK(gated), .D(d1), .Q(so));
endmodule
