"""Results that are told to a run with a function, or withdrawn from one: live or not."""

import numpy as np

from islands.engine.rebuilding import standing_trials
from islands.engine.state import RunState
from islands.engine.submissions import Submissions
from islands.exchange.renewal import not_yet_in
from islands.storage import contents
from islands.storage.folder import RunFolder
from islands.storage.live import Command
from islands.trials.entries import Entry
from problems.space.rules import Rules


def entries_for(
    command: Command, folder: RunFolder, state: RunState, rules: Rules | None
) -> tuple[list[Entry], str]:
    """And what they do, in words. Nothing is written."""
    trials = standing_trials(folder.table, state)
    if "withdraw" in command:
        ids, telling = [*dict.fromkeys(command["withdraw"])], Submissions(state, trials)
        entries = [telling.withdrawal(each, command["reason"]) for each in ids]
        begun = () if state.plan.study or not state.assembly else state.assembly.open
        for each in (
            e for e in entries if command.get("is_live") and (e.designs or [0])[0] in begun
        ):
            raise ValueError(
                f"trial {(each.trials or [])[0]} is one case of a design that is still under way; "
                "withdraw it once the others have ended"
            )
        return entries, f"Withdrawn: {', '.join(map(str, ids))}."
    given = [each for each in map(contents.event_from, command["known"]) if isinstance(each, Entry)]
    if not (entries := not_yet_in(given, trials)):
        raise ValueError("the sheet has no new result")
    genes = np.vstack([each.batch.genes[: None if each.for_front else 0] for each in entries])
    if rules is not None and (broken := rules.first_broken(genes).max(initial=-1)) >= 0:
        raise ValueError(f"a design breaks the rule {rules.names[broken]!r}; nothing was recorded")
    count = sum(len(each.batch) for each in entries)
    return entries, f"Recorded {count:,} result{'s' * (count > 1)} from elsewhere, at no cost."
