"""Numbers keys in the order in which they are first met, by a hash table with linear probing."""

from sbmlmlmc.kernels.machine.record import Ints, Longs, Record


class HashTable(Record):
    scalar = True
    capacity: int
    """A power of two. The caller keeps the table at most half full."""
    slots: Ints
    """One more than the number of the key that each holds, or zero."""
    count: int
    keys: Longs
    """By number. Their high bits must already be well mixed."""
    may_add: int
    size: int
    queries: Longs
    """Keys, and then their numbers. That of a key which is absent is -1."""
    firsts: Longs
    """For each key that is added, its first place among the queries."""


def look_up(table: HashTable) -> None:
    slots, keys, mask, added = table.slots, table.keys, table.capacity - 1, 0
    for k in range(table.size):
        key = table.queries[k]
        slot = (key >> 32) & mask
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & mask
        if table.may_add and not slots[slot]:
            keys[table.count], table.firsts[added] = key, k
            table.count, added = table.count + 1, added + 1
            slots[slot] = table.count
        table.queries[k] = slots[slot] - 1
