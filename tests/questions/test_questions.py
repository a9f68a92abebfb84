"""The package's intervals hold the right answers to random questions."""

import json
from functools import cache

import pytest
from scipy import stats

import sbmlmlmc as sm
from tests.questions.__main__ import main
from tests.questions.generator import motif_of, question
from tests.questions.kinds import FIRST_KINDS
from tests.questions.motifs import FIRST_MOTIFS
from tests.questions.verdicts import SAMPLING_MODES, Score, judge, summary

FALSE_ALARM = 1e-3  # The chance that a right package fails one of the thresholds on shares.


def first_seed(motif):
    return next(seed for seed in range(10_000) if motif_of(seed) == motif)


def test_a_question_depends_on_its_seed_alone(tmp_path):
    seed = first_seed("switch")
    asked, stored, read = question(seed), question(seed, tmp_path), question(seed, tmp_path)
    assert asked.text() == stored.text() == read.text() != question(seed + 1).text()
    assert asked.answer == read.answer
    assert len(list(tmp_path.iterdir())) == 1


def test_a_few_questions_are_answered_rightly(tmp_path, capsys):
    seeds = [str(first_seed(x)) for x in ("small_inputs", "household", "small_toggle", "logistic")]
    output = tmp_path / "runs.jsonl"
    assert main(["--seeds", *seeds, "--modes", "sampled", "--output", str(output)]) == 0
    runs = [json.loads(line) for line in output.read_text().splitlines()]
    assert [run["outcome"] for run in runs] == ["silent"] * len(seeds)
    assert "motif household" in capsys.readouterr().out


def test_a_coarse_step_is_caught():
    seeds = (seed for seed in range(10_000) if motif_of(seed) == "logistic")
    asked = next(x for x in map(question, seeds) if x.kind == "mean" and x.times == [x.case.time])
    verdict = judge(asked, levels=[sm.TauLeap(asked.case.time / 10)])
    assert verdict.wrong
    assert verdict.short
    assert Score.of([verdict]).covering < 1


def test_a_second_opinion_is_heard():
    asked = question(first_seed("small_inputs"))
    opinion = judge(asked, "solved").opinion
    assert not judge(asked, opinion=opinion).wrong
    assert judge(asked, opinion=[row._replace(value=2 * row.value + 1) for row in opinion]).wrong


@pytest.mark.verification
def test_a_law_that_has_all_leaked_is_not_taken_for_a_division_by_zero():
    verdict = judge(
        question(200239, kinds=FIRST_KINDS, motifs=FIRST_MOTIFS), "solved", max_seconds=30
    )
    assert verdict.outcome == "silent" and not verdict.wrong


@cache
def solved(seed):
    return judge(question(seed), "solved", max_seconds=0.5)


@pytest.mark.verification
@pytest.mark.statistics
def test_the_master_equation_holds_every_right_answer():
    verdicts = [solved(seed) for seed in range(200)]
    assert not [x.text for x in verdicts if x.wrong or x.outcome == "crashed"]
    assert sum(x.solved for x in verdicts) >= stats.binom.ppf(FALSE_ALARM, len(verdicts), 0.25)


@pytest.mark.verification
@pytest.mark.statistics
@pytest.mark.parametrize("mode", SAMPLING_MODES)
def test_random_questions(mode):
    verdicts = [judge(question(seed), mode, solved(seed).opinion) for seed in range(200)]
    table = summary(verdicts)
    assert not [x.text for x in verdicts if x.wrong or x.outcome == "crashed"], table
    everything, short = Score.of(verdicts), Score.of([x for x in verdicts if x.short])
    for score in (everything, short):
        least = stats.binom.ppf(FALSE_ALARM, score.promised, 0.95)
        assert score.covering * score.promised >= least, table
    assert short.promised >= stats.binom.ppf(FALSE_ALARM, len(verdicts), 0.15), table
    assert everything.silent >= stats.binom.ppf(FALSE_ALARM, len(verdicts), 0.9), table


def test_two_paths_that_each_look_worse_than_the_other_do_not_stall_the_search():
    """Here exact paths and a leap's ladder once took turns for ever, and nothing was drawn."""
    verdict = judge(question(200097, kinds=FIRST_KINDS, motifs=FIRST_MOTIFS))
    assert verdict.outcome == "silent" and not verdict.wrong
