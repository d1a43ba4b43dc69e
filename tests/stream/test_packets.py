"""However the bytes are cut up, the same packets come out."""

from hypothesis import given
from hypothesis import strategies as st

from stream.packets import Packets, Published, published

PING = b"\xd0\x00"


def on_the_wire(topic, size, retained, number):
    body = len(topic.encode()).to_bytes(2) + topic.encode()
    body += (number.to_bytes(2) if number else b"") + b"x" * size
    digits = [len(body) >> shift & 0x7F for shift in range(0, len(body).bit_length(), 7)]
    length = bytes([*(digit | 0x80 for digit in digits[:-1]), digits[-1]])
    return bytes([0x30 | bool(number) << 1 | retained]) + length + body


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a", "bedside/Zoë/in"]),
            st.sampled_from([0, 1, 122, 123, 124, 125, 16_380, 20_000]),
            st.booleans(),
            st.sampled_from([0, 1, 65_535]),  # 0 is QoS 0
        ),
        max_size=4,
    ),
    st.sampled_from([1, 2, 3, 100, 8192]),
)
def test_any_cuts(messages, size):
    sent = b"".join(on_the_wire(*message) + PING for message in messages)
    packets = Packets()
    found = [p for at in range(0, len(sent), size) for p in packets.feed(sent[at : at + size])]
    assert found[1::2] == [(PING, b"")] * len(messages)
    assert [published(head[0], body) for head, body in found[::2]] == [
        Published(
            topic, b"x" * length, retained, b"\x40\x02" + number.to_bytes(2) if number else b""
        )
        for topic, length, retained, number in messages
    ]
