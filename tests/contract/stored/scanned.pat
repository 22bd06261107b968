# atpg patterns 1
# inputs: a b c scan_en scan_in_0 q
# outputs: y z scan_out_0 q
# chain test
1: 010001 0111
2: 110001 1010
3: 111000 0101
4: 100010 1101
