"""What a search over a peer's settings has found is kept, so that a later run only times it."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import replace

from .ours import OUTPUT
from .programs import Answer
from .spec import Spec

#: Deleting it starts every search again.
FOLDER = OUTPUT / "tunings"
#: A trial solves so many times, unless it has used these seconds.
TRIES, TRIAL_SECONDS = 5, 0.1


def digest(spec: Spec, *more: object) -> str:
    return hashlib.sha256(repr((spec.text, spec.constants, more)).encode()).hexdigest()[:16]


def remembered(spec: Spec, question: object, search: Callable[[], list[str]]) -> list[str]:
    """The names of the variants that `search` chooses. It runs once for each spec and question."""
    file = FOLDER / f"{spec.path.stem}-{digest(spec, question)}.json"
    if not file.is_file():
        FOLDER.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(search()))
    names: list[str] = json.loads(file.read_text())
    return names


def trial(solve: Callable[[], Answer]) -> Answer:
    """The shortest of a few solves. None counts for more than its processor time, so a busy machine misleads little."""
    answers, began = list[Answer](), time.process_time()
    while len(answers) < TRIES and (before := time.process_time()) - began < TRIAL_SECONDS:
        answer = solve()
        answers.append(replace(answer, seconds=min(answer.seconds, time.process_time() - before)))
    return min(answers, key=lambda answer: answer.seconds)
