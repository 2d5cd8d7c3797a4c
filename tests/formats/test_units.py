import pytest
from hypothesis import given
from hypothesis import strategies as st

from commsched import CommschedError
from commsched._model.units import quantity, readable

WRITTEN = {
    "size": {
        "64": 64, "1.5 GB": 1.5e9, "1,5 GB": 1.5e9, "16Gi": 2**34, "16 GiB": 2**34, "16G": 16e9,
        "512M": 512e6, "4gb": 4e9, "2 KB": 2000, "2kiB": 2048, "7 bytes": 7, "1e3 B": 1000,
        "8 Mbit": 1e6, "3 megabytes": 3e6, "1 gibibyte": 2**30, "1,234.5 kB": 1_234_500,
    },
    "time": {
        "0.5": 0.5, "5ms": 0.005, "1.1 h": 3960, "1h 30min": 5400, "1-00:00:01": 86401,
        "PT1M30S": 90, "50 µs": 5e-5,
    },
    "rate": {
        "10 Gbit/s": 1.25e9, "10Gbps": 1.25e9, "10gbps": 1.25e9, "10 Gb/s": 1.25e9,
        "125MBps": 125e6, "1 GiB/s": 2**30, "6 GB/min": 1e8, "8 bits per second": 1,
    },
}  # fmt: skip


@pytest.mark.parametrize("dimension", WRITTEN)
def test_quantities_are_bytes_and_seconds(dimension):
    assert {text: quantity(text, dimension) for text in WRITTEN[dimension]} == WRITTEN[dimension]


@pytest.mark.parametrize(
    ("text", "dimension", "said"),
    [
        ("16 Gb", "size", "bits or bytes"),
        ("512m", "size", "write MB"),
        ("1 gb/s", "rate", "bits or bytes"),
        ("1 GBPS", "rate", "bits or bytes"),
        ("10G", "rate", "a rate such as"),
        ("10 GB", "rate", "a rate such as"),
        ("10 GB/s", "size", "a size such as"),
        ("5ms", "size", "a size such as"),
        ("5 GB", "time", "a time such as"),
        ("", "time", "a time such as"),
        ("1,500 MB", "size", "fraction or thousands"),
        ("1.2.3 MB", "size", "does not start with a number"),
        ("-5 ms", "time", "is negative"),
        ("2 months", "time", "no fixed length"),
    ],
)
def test_what_is_unclear_is_refused(text, dimension, said):
    with pytest.raises(CommschedError, match=said):
        quantity(text, dimension)


def test_readable_picks_the_largest_unit_that_fits():
    assert [readable(n, "size") for n in (0, 999, 999_999, 1.5e9)] == [
        "0 B",
        "999 B",
        "1 MB",
        "1.5 GB",
    ]
    assert [readable(n, "time") for n in (0.25, 59, 5400)] == ["250 ms", "59 s", "1.5 h"]
    assert readable(1.25e9, "rate") == "1.25 GB/s"


@given(st.floats(1e-12, 1e18), st.sampled_from(list(WRITTEN)))
def test_readable_reads_back_to_three_digits(value, dimension):
    assert quantity(readable(value, dimension), dimension) == pytest.approx(value, rel=0.006)
