from tests.slow_list import function_of, too_slow


def test_the_slowest_cases_go_first_and_fixtures_are_still_paid_for():
    seconds = {
        "many quick cases": {"cases": 100, "call": 30, "fixtures": 0},
        "one long": {"cases": 1, "call": 20, "fixtures": 10},
        "one middling": {"cases": 1, "call": 5, "fixtures": 0},
    }
    assert [too_slow(seconds, budget) for budget in (65, 45, 44)] == [[], ["one long"], ["one long", "one middling"]]


def test_a_function_is_listed_without_its_parameters_and_its_group():
    assert {function_of(f"a.py::test_b{end}") for end in ("", "@a", "[x@y]@a")} == {"a.py::test_b"}
