"""Messages that are cut to a broker's size."""

import random
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from dvpp.broker.pieces import Joiner, cut

MESSAGES = st.binary(min_size=1, max_size=400).map(lambda content: b"[" + content * 5)


@given(MESSAGES, MESSAGES, st.integers(40, 300), st.randoms())
def test_two_messages_come_out_whole_from_their_shuffled_pieces(first, second, size, chance):
    second += b"]" * (len(first) + 1)
    pieces = [*cut(first, size), *cut(second, size)]
    assert max(map(len, pieces)) <= size
    chance.shuffle(pieces)
    joined = filter(None, map(Joiner(dropped := Counter()).add, pieces))
    assert (sorted(joined), dropped) == (sorted([first, second]), {})


def test_a_repeat_fills_the_gaps():
    message = random.Random(1).randbytes(1000)
    pieces, joiner = cut(message, 100), Joiner(Counter())
    assert not any(map(joiner.add, pieces[1:]))
    assert joiner.add(pieces[0]) == message


def test_broken_pieces_are_counted_and_never_joined():
    *pieces, last = cut(b"x" * 1000, 100)
    wrong = [last[:-1] + b"y", b"piece 00000000 2 2\nx", b"piece 00000000 0 9999999\n" + bytes(99)]
    assert not any(map(Joiner(dropped := Counter()).add, [*pieces, *wrong]))
    assert dropped == {"malformed": 2, "oversized": 1}


def test_unfinished_messages_do_not_pile_up():
    joiner, (head, tail) = Joiner(Counter()), cut(b"x" * 120, 100)
    joiner.add(head)
    for number in range(100):
        joiner.add(cut(b"%120d" % number, 100)[0])
    assert joiner.add(tail) is None
