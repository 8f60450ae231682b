"""What a cross-validation shows under its protocol: the test against chance, and notices for the reader."""

import pandas as pd

from eegops.config.evaluation import Evaluation
from eegops.config.protocols import LEAKY, WITHIN_SUBJECT
from eegops.evaluation.outcome import Outcome
from eegops.evaluation.significance import Refit, chance_test
from eegops.records import PER_PERSON, ChanceTest

_NOTABLE_DIFFERENCE = 0.03
_FEWEST_BLOCKS = 5


def protocol_test(outcome: Outcome, evaluation: Evaluation, refit: Refit | None = None) -> ChanceTest:
    """Test the outcome against chance, unless its protocol lets a model pass by recognising recordings."""
    if evaluation.protocol in LEAKY:
        cause = "shuffled windows put every recording in both training and test"
    elif evaluation.protocol == WITHIN_SUBJECT and _typical_number_of_blocks(outcome) < _FEWEST_BLOCKS:
        cause = f"with fewer than {_FEWEST_BLOCKS} blocks of each class, training and test share a person's blocks"
    else:
        return chance_test(outcome, refit, seed=evaluation.seed)
    obstacle = f"No test against chance is possible: {cause}, so noise would pass. Hold out people or sessions."
    return ChanceTest(p_value=1.0, method="none", obstacle=obstacle)


def score_notices(outcome: Outcome, scores: dict[str, float], test: ChanceTest) -> list[str]:
    """What a reader of these scores must know, without the name of any person."""
    notices, people = [], outcome.person_scores()
    pooled, per_person = scores["balanced_accuracy"], scores[PER_PERSON]
    if abs(pooled - per_person) > _NOTABLE_DIFFERENCE:
        notices.append(
            f"Balanced accuracy is {pooled:.3f} pooled over windows, but {per_person:.3f} per person. The two differ "
            "when people have unequal amounts or shares of the classes. Report the score per person."
        )
    if n_left_out := int((~people.counted).sum()):
        notices.append(
            f"People who have windows of one class only ({n_left_out} of {len(people.names)}) are left out of "
            "the score per person and of its test."
        )
    return notices + ([test.obstacle] if test.obstacle else [])


def _typical_number_of_blocks(outcome: Outcome) -> float:
    """The median, over people, of the number of blocks of their rarest class."""
    if outcome.blocks is None:
        return 0
    blocks = pd.Series(outcome.blocks).groupby([outcome.subjects, outcome.labels]).nunique()
    return float(blocks.groupby(level=0).min().median())
