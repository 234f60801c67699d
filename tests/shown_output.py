"""Compares the output that a page of the manual shows with what its example printed.

The shown lines must all appear, in their order. Words must be the same, and each number must lie
within a tolerance that depends on its kind.
"""

import re

# A design follows the processor's rounding, and may end at a slightly different table.
DB_MARGIN = 0.5
EPSILON_SHARE = 0.1  # the default designer does not optimise ε, so that moves more than the NMSE
TRIALS_FACTOR = 2  # a simulation stops after a whole batch, so one may become two
PERCENT_POINTS, PERCENT_SHARE = 1.5, 0.1  # an accuracy, after training on such a table
SHARE = 0.01  # any other real number, unless its last digit is coarser

# Digits inside a name, a digest or a version are no number, and so must be the same.
NUMBER = re.compile(
    r"""(?<![^\s(])  \d{1,3}(?:,\d{3})+  (?=[,;.)]?(?:\s|$))  # with thousands, and not CSV
    | (?<![\w.])  [-+−]?\d+(?:\.\d*)?(?:e[-+]\d+)?  (?![\w.]*\d)""",
    re.VERBOSE,
)


def value_of(number):
    return float(number[0].replace(",", "").replace("−", "-"))


def column_of(number, header):
    """The title above a number, in a table that is laid out with spaces."""
    titles = [cell[0] for cell in re.finditer(r"\S+( \S+)*", header) if cell.start() < number.end()]
    return titles[-1] if titles else ""


def last_digit(text):
    """Its unit. Python prints 4.00 as 4.0 or 4., so those count as rounded to a tenth."""
    digits, _, exponent = text.partition("e")
    decimals = digits.partition(".")[2]
    if decimals in ("", "0") and not exponent:
        return 0.05
    return 10.0 ** (int(exponent or 0) - len(decimals))


def is_near(found, number, header):
    """Whether a printed value can stand for a shown number, which is a match in its line."""
    shown, column = value_of(number), column_of(number, header)
    before, after = number.string[: number.start()], number.string[number.end() :]
    is_whole = not re.search("[.e]", number[0])
    if column == "trials":
        return shown / TRIALS_FACTOR <= found <= shown * TRIALS_FACTOR
    if re.match(r" ?%(?! interval)", after):
        digit = 1 if is_whole else last_digit(number[0])
        margin = max(digit, min(PERCENT_POINTS, PERCENT_SHARE * shown))
    elif is_whole:  # a count, an index, a time or a setting
        margin = 0
    elif re.match(r"( to \S+)? dB", after) or column.endswith(("dB", "interval")):
        margin = DB_MARGIN
    elif before.endswith("ε = "):
        margin = EPSILON_SHARE * shown
    else:
        margin = max(last_digit(number[0]), SHARE * abs(shown))
    return abs(found - shown) <= margin * (1 + 1e-9)


def is_like(printed, shown, header):
    def words(line):
        return "".join(NUMBER.sub("\0", line).split())

    return words(printed) == words(shown) and all(
        is_near(value_of(found), number, header)
        for found, number in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True)
    )


def first_missing(shown, output):
    """The first shown line that the output lacks, or None. A line of "..." stands for any."""
    printed, header = iter(output.splitlines()), ""
    for line in shown.splitlines():
        if line.strip() in ("", "..."):
            header = header if line.strip() else ""
        elif not any(is_like(own, line, header) for own in printed):
            return line
        elif "  trials  " in line:
            header = line
    return None
