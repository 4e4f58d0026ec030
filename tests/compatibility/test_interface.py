from support.interface import present_interface, recorded_interface


def test_nothing_that_a_program_could_use_has_gone_or_moved():
    assert sorted(recorded_interface() - present_interface()) == []


def test_what_is_new_is_on_record():
    new = sorted(present_interface() - recorded_interface())
    assert new == [], "record it with: PYTHONPATH=tests python tests/support/interface.py"
