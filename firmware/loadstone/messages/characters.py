"""The bytes that the parsers and reports look for. Viper code wraps each in `int`."""

from loadstone._viper import const

TAB = const(9)
NEW_LINE = const(10)
RETURN = const(13)
SPACE = const(32)
QUOTE = const(34)
PLUS = const(43)
COMMA = const(44)
MINUS = const(45)
POINT = const(46)
ZERO = const(48)
NINE = const(57)
COLON = const(58)
LIST = const(91)
BACKSLASH = const(92)
LIST_END = const(93)
LOWER_A = const(97)
LOWER_E = const(101)
LOWER_F = const(102)
LOWER_U = const(117)
OBJECT = const(123)
OBJECT_END = const(125)

LOWER_CASE = const(32)  # the bit that makes a letter lower case
