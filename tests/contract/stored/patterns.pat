# atpg patterns 1
# inputs: a b c q
# outputs: y z q
1: 0101 011
2: 1100 000
3: 1X11 X11
