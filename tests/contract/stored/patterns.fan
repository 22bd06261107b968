a b c |
q |
y z
BASIC_SCAN
_num_of_pattern_3
_pattern_1 010 |  | 1 |  | 01 |  | 1
_pattern_2 110 |  | 0 |  | 00 |  | 0
_pattern_3 1X1 |  | 1 |  | X1 |  | 1
