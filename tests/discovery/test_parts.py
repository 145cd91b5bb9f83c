"""Small parts of discovery, on made-up input."""

from types import SimpleNamespace

import pytest

from anmcheck.discovery import confirm
from anmcheck.discovery.records import Answer, Question, Subject, stored_answers
from anmcheck.discovery.search.space import Space
from anmcheck.fitting.quick.scores import Family


def test_the_level_is_shared_among_the_arcs_that_are_in_doubt():
    nothing = [0] * 3
    space = Space([0b110, 0b101, 0b011], [0, 0b001, 0], [0, 0, 0b010], nothing, nothing, nothing)
    assert space.links == 4


@pytest.mark.parametrize(("proposed", "left"), [((1, 2), (1, 2)), ((1,), (1,))])
def test_a_parent_that_cannot_be_tested_stays_only_if_the_search_proposed_it(proposed, left):
    tester = SimpleNamespace(link=lambda family, other: {1: -50.0}.get(other))
    case = confirm.Case(Family(0, proposed), (), {}, -3.0, -6.0)
    finding = confirm._pruned(Family(0, (1, 2)), [1, 2], case, tester)
    assert finding == (Family(0, left), {1: -50.0})


def test_an_earlier_releases_record_of_a_pair_holds_both_tests():
    answers = stored_answers({'["pair", "auto", 0, [1]]': {"model": "additive", "logs": [-1, -9]}})
    logs = {question.family: answer.trial.log_pvalue for question, answer in answers.items()}
    assert logs == {Family(0, (1,)): -1, Family(1, (0,)): -9}
    assert {question.model for question in answers} == {"additive"}


def test_an_empty_answer_survives_a_checkpoint():
    question = Question(Subject.BLAME, "additive", Family(0, (1,)))
    assert stored_answers({question.key: Answer().to_json()}) == {question: Answer()}
