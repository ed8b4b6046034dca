"""Bookings, nights and revenue in words: what a launch would do to each, and what the test says."""

from paperlib.practice import advice
from paperlib.practice.results import Launch, Measure, Range
from paperlib.practice.words import templates
from paperlib.practice.words.launches import VERBS
from paperlib.practice.words.templates import level, with_interval


def joined(words: list[str], last: str = "and") -> str:
    """Such as "bookings, nights and revenue"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def launch_would(measures: list[Measure], is_doubted: bool) -> str:
    """The direction of each measure that has an estimate, in one sentence or two."""
    names: dict[str | None, list[str]] = {}
    for measure in measures:
        if measure.launch:
            names.setdefault(advice.direction(measure.launch), []).append(measure.name)
    clear = [f"{VERBS[way]} {joined(these)}" for way, these in names.items() if way]
    sentences = []
    if clear:
        sentences.append(f"A launch {'may' if is_doubted else 'should'} {', but '.join(clear)}.")
    if None in names:
        subject = "it" if clear else "a launch"
        sentences.append(f"It is not clear what {subject} would do to {joined(names[None], 'or')}.")
    return " ".join(sentences)


def sizes(lifts: dict[str, Range | None], alpha: float) -> str:
    """The lifts with their intervals, whose level is given once.

    Examples
    --------
    >>> sizes({"nights": Range(0.05, 0.03, 0.07), "revenue": Range(0.01, -0.01, 0.03)}, 0.05)
    '+5.0% in nights (95% interval +3.0% to +7.0%) and +1.0% in revenue (-1.0% to +3.0%)'
    """
    parts: list[str] = []
    for name, lift in lifts.items():
        if lift:
            estimate, ends = with_interval(lift, alpha).split(" ", 1)
            if parts:
                ends = ends.replace(f"{level(alpha)} ", "")
            parts.append(f"{estimate} in {name} {ends}")
    return joined(parts)


def against_the_test(measures: list[Measure], alpha: float) -> str:
    """What the naive test says of each measure, with any disagreement first."""
    groups: dict[str, list[Measure]] = {}
    for measure in measures:
        if measure.naive and measure.launch:
            groups.setdefault(advice.agreement(measure.naive, measure.launch), []).append(measure)
    sentences: list[str] = []
    for kind, wording in _AGREEMENT.items():
        if kind in groups:
            said = wording.format(
                test="It" if sentences else "The naive test",
                names=joined([measure.name for measure in groups[kind]]),
                sizes=sizes({measure.name: measure.naive for measure in groups[kind]}, alpha),
                plain=joined([_plain(measure) for measure in groups[kind]]),
                lifts=joined([f"{_plain(each)} in {each.name}" for each in groups[kind]]),
            )
            sentences.append(said)
    return " ".join(sentences)


_AGREEMENT = {
    "opposite": "{test} disagrees, and points the wrong way: it measured {sizes}.",
    "unconfirmed": "{test} disagrees on {names}: it measured {plain}, which the estimate of a "
    "launch does not bear out.",
    "missed": "{test} shows no change in {names}, since its {plain} could be chance.",
    "overstates": "{test} measured {lifts}, which overstates the change at launch.",
    "agrees": "{test} measured {lifts}.",
}


def _plain(measure: Measure) -> str:
    assert measure.naive
    return f"{100 * measure.naive.estimate:+z,.1f}%"


def pays(launch: Launch) -> str:
    """The verdict on the break-even, for a launch that has one."""
    assert launch.break_even is not None
    target = f"the break-even of {templates.lift(launch.break_even)} in {launch.break_even_on}"
    return {
        "yes": f"That clears {target}.",
        "no": f"That falls short of {target}.",
        "unsettled": f"That does not settle whether a launch would clear {target}.",
    }[str(launch.pays)]
