import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.parsers import PARSERS
from tests.files.saving import SAVED_AS
from thermocast.errors import InputError

TOKENS = st.sampled_from(
    [*"\n\r\0,;\"'[]{}<>=#-.e ", "nan", "1e999", "9" * 400, "²", "٣", "\\ud800"]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), TOKENS | st.text(max_size=3)), max_size=4
)


def accepts_or_refuses_clearly(parser, data):
    try:
        parser(data)
    except InputError as error:
        message = str(error)
    else:
        return
    assert message.replace("\n", "").isprintable()
    assert 0 < len(message) < 3000


@pytest.mark.slow
@pytest.mark.parametrize("parser", PARSERS)
@settings(max_examples=150)
@given(st.data(), EDITS)
def test_edited_text(parser, data, edits):
    text = data.draw(st.sampled_from(PARSERS[parser]))
    parser(text.encode())
    for place, length, inserted in edits:
        start = int(place * len(text))
        text = text[:start] + inserted + text[start + length :]
    accepts_or_refuses_clearly(parser, text.encode())


@pytest.mark.parametrize("parser", PARSERS)
@given(st.sampled_from(list(SAVED_AS)), st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_damaged_bytes(parser, form, place, inserted, is_cut):
    data = SAVED_AS[form](PARSERS[parser][0])
    start = int(place * len(data))
    rest = b"" if is_cut else data[start + len(inserted) :]
    accepts_or_refuses_clearly(parser, data[:start] + inserted + rest)
