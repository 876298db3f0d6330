"""The numbers of constants.pxd, for Python."""

ROUNDING = TOLERANCE
FUNCTIONS = tuple(FUNCTION_NAMES.decode().split(", "))  # that a formula can call, by C's names
