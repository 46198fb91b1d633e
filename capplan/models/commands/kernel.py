"""The explorer's inner loop. It runs as plain Python on small models, and compiled on large ones.

Expressions are postfix programs for a stack of doubles, so that no model needs compiling itself.
"""

from typing import Any

import numpy as np

_BINARY = ("+", "*", "/", "<", "<=", "==", "!=", "and", "or", "xor", "min", "max", "pow", "mod")
OPERATORS = ("constant", "variable", *_BINARY, "if", "negative", "not", "abs", "floor", "ceil", "exp", "log", "sqrt")
(CONSTANT, VARIABLE, ADD, MULTIPLY, DIVIDE, LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR, XOR, MIN, MAX, POW, MOD) = range(16)
(IF, NEGATIVE, NOT, ABS, FLOOR, CEIL, EXP, LOG, SQRT) = range(16, 25)

# Columns of a block, a command, a variable, an update and a test. A range of rows ends where the next one starts.
PRIORITY, KEY_WORD, KEY_MASK, COMMANDS = range(4)
KEY, GUARD, RATE, TESTS, UPDATES = range(5)
WORD, SHIFT, MASK, LOW, HIGH = range(5)
TARGET, PROGRAM, KEPT, ADDED = range(4)
TESTED, LEAST, MOST = range(3)
NONE = -1

# Why `expand` returned.
PAUSED, BAD_RATE, BAD_UPDATE = range(3)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def run(program: int, starts: Any, code: Any, numbers: Any, values: Any, stack: Any) -> Any:
    top = -1
    for place in range(starts[program], starts[program + 1]):
        op = code[place]
        if op <= VARIABLE:
            top += 1
            stack[top] = numbers[place] if op == CONSTANT else values[int(numbers[place])]
        elif op < IF:
            top -= 1
            stack[top] = binary(op, stack[top], stack[top + 1])
        elif op == IF:
            top -= 2
            stack[top] = stack[top + 1] if stack[top] else stack[top + 2]
        else:
            stack[top] = unary(op, stack[top])
    return stack[0]


def binary(op: int, a: Any, b: Any) -> Any:
    if op <= DIVIDE:
        return a + b if op == ADD else a * b if op == MULTIPLY else a / b
    if op <= UNEQUAL:
        return 1.0 * (a < b if op == LESS else a <= b if op == AT_MOST else (a == b) == (op == EQUAL))
    if op <= XOR:
        return 1.0 * (a != 0 and b != 0 if op == AND else a != 0 or b != 0 if op == OR else (a != 0) != (b != 0))
    return np.minimum(a, b) if op == MIN else np.maximum(a, b) if op == MAX else a**b if op == POW else a % b


def unary(op: int, a: Any) -> Any:
    if op <= ABS:
        return -a if op == NEGATIVE else 1.0 * (a == 0) if op == NOT else abs(a)
    if op <= CEIL:
        return np.floor(a) if op == FLOOR else np.ceil(a)
    return np.exp(a) if op == EXP else np.log(a) if op == LOG else np.sqrt(a)


def slot_of(keys: Any, state: int, slots: Any) -> int:
    """The slot that holds a state with this one's key, or else the empty one where it belongs."""
    mixed = np.uint64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ np.uint64(keys[state, word])) * _MIXER
        mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER
    slot = int(mixed >> np.uint64(32)) & (len(slots) - 1)
    while slots[slot] != NONE:
        word = 0
        while word < keys.shape[1] and keys[slots[slot], word] == keys[state, word]:
            word += 1
        if word == keys.shape[1]:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


def first_with(commands: Any, first: int, beyond: int, key: int) -> int:
    """The first of these commands whose key is at least this one."""
    while first < beyond:
        middle = (first + beyond) >> 1
        if commands[middle, KEY] < key:
            first = middle + 1
        else:
            beyond = middle
    return first


def expand(
    rules: Any, graph: Any, scratch: Any, done: int, until: int, known: int, count: int
) -> tuple[int, int, int, int, int]:
    """Add the rows of the states from `done` on, while there is room. States from `known` on are not yet in `slots`.

    Returns why it stopped, the states done, the states found, and the command and variable at fault.
    """
    blocks, commands, variables, tests, updates, starts, code, numbers = rules
    keys, slots, row_starts, targets, rates, priorities = graph
    values, stack = scratch
    for state in range(known, count):
        slots[slot_of(keys, state, slots)] = state
    while (
        done < min(count, until) and count + len(commands) < len(keys) and row_starts[done] + len(commands) < len(rates)
    ):
        for each in range(len(variables)):
            values[each] = (
                (keys[done, variables[each, WORD]] >> variables[each, SHIFT]) & variables[each, MASK]
            ) + variables[each, LOW]
        end, priority = row_starts[done], 0
        for block in range(len(blocks) - 1):
            if blocks[block, PRIORITY] < priority:
                break
            first, beyond = blocks[block, COMMANDS], blocks[block + 1, COMMANDS]
            if blocks[block, KEY_MASK]:
                key = keys[done, blocks[block, KEY_WORD]] & blocks[block, KEY_MASK]
                first, beyond = first_with(commands, first, beyond, key), first_with(commands, first, beyond, key + 1)
            for command in range(first, beyond):
                test, last = commands[command, TESTS], commands[command + 1, TESTS]
                while test < last and tests[test, LEAST] <= values[tests[test, TESTED]] <= tests[test, MOST]:
                    test += 1
                if test < last or (
                    commands[command, GUARD] != NONE
                    and not run(commands[command, GUARD], starts, code, numbers, values, stack)
                ):
                    continue
                rate = run(commands[command, RATE], starts, code, numbers, values, stack)
                if not 0 <= rate < np.inf:
                    return BAD_RATE, done, count, command, NONE
                if rate == 0:
                    continue
                priority = blocks[block, PRIORITY]
                for word in range(keys.shape[1]):
                    keys[count, word] = keys[done, word]
                for update in range(commands[command, UPDATES], commands[command + 1, UPDATES]):
                    each = updates[update, TARGET]
                    value = 1.0 * (values[each] * updates[update, KEPT] + updates[update, ADDED])
                    if updates[update, PROGRAM] != NONE:
                        value = run(updates[update, PROGRAM], starts, code, numbers, values, stack)
                    if not variables[each, LOW] <= value <= variables[each, HIGH] or value != int(value):
                        return BAD_UPDATE, done, count, command, each
                    keys[count, variables[each, WORD]] += (int(value) - values[each]) * (1 << variables[each, SHIFT])
                slot = slot_of(keys, count, slots)
                if slots[slot] == NONE:
                    slots[slot] = count
                    count += 1
                if slots[slot] != done:
                    place = row_starts[done]
                    while place < end and targets[place] != slots[slot]:
                        place += 1
                    if place == end:
                        targets[end], rates[end] = slots[slot], 0
                        end += 1
                    rates[place] += rate
        row_starts[done + 1], priorities[done] = end, priority
        done += 1
    return PAUSED, done, count, NONE, NONE


HELPERS = (run, binary, unary, slot_of, first_with)
