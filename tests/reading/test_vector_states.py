"""A state whose coordinates stand in several columns."""

import pytest

import pdmp

STATES = [("on", 0.5), ("off", 1.25), ("on", 2.125), ("off", 0.75)]


@pytest.mark.parametrize(
    "text",
    [
        "x,duration,mode\n0.5,1.5,on\n1.25,0.25,off\n2.125,2.5,on\n0.75,1.75,off\n",
        "x;duration;mode\n0,5;1,5;on\n1,25;0,25;off\n2,125;2,5;on\n0,75;1,75;off\n",
    ],
)
@pytest.mark.parametrize("state", [["mode", "x"], "mode, x"])
def test_the_columns_are_joined_in_the_order_named_with_either_decimal_mark(read, text, state):
    jumps = read(text, state=state)
    assert jumps["state"].tolist() == STATES
    assert jumps["next_state"].tolist()[:-1] == STATES[1:]
    assert jumps["duration"].tolist() == [1.5, 0.25, 2.5, 1.75]


def test_one_slip_does_not_make_words_of_a_column_of_numbers(read):
    text = "mode,x,duration\non,0.5,1.5\noff,1.2S,0.25\non,2.125,2.5\noff,0.75,1.75\n"
    with pytest.raises(pdmp.InputError, match=r"line 3.*1\.2S.*no finite number"):
        read(text, state=["mode", "x"])
