import pytest

from pdmp.core.atomic import all_or_none, write_text


def refusing_after(count):
    answers = iter(range(count))

    def permit():
        if next(answers, None) is None:
            raise PermissionError

    return permit


def test_only_the_targets_are_held_back_and_they_appear_together(tmp_path):
    with all_or_none([str(tmp_path / "a"), str(tmp_path / "b")], lambda: None):
        for name in "abc":
            write_text(tmp_path / name, name)
        assert [file.name for file in tmp_path.glob("?")] == ["c"]
    assert sorted(file.read_text() for file in tmp_path.iterdir()) == ["a", "b", "c"]


def test_a_permit_that_is_withdrawn_after_the_writing_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(PermissionError), all_or_none([str(tmp_path / "a")], refusing_after(1)):
        write_text(tmp_path / "a", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_writer_with_no_permit_leaves_anothers_partial_file_alone(tmp_path):
    (theirs := tmp_path / ".a.1234.partial").touch()
    with pytest.raises(PermissionError), all_or_none([str(tmp_path / "a")], refusing_after(0)):
        write_text(tmp_path / "a", "new")
    assert theirs.exists()
