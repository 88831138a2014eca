"""Reasons and cues in the words that people see."""

from drowsymon.wire.messages import Message

REASONS = {
    "alpha_rise": "Alpha waves as with shut eyes",
    "sleep_onset": "EEG as at the onset of sleep",
    "sleep_pattern": "EEG of sleep",
    "recovering": "Only just woken",
    "relapse": "Signs of sleep are back",
    "slow_blinks": "Blinks have slowed",
    "eyes_often_shut": "Eyes are often shut",
    "microsleep": "Eyes shut for a moment",
    "repeated_microsleeps": "Eyes keep falling shut",
    "eyes_shut": "Eyes are shut",
    "unusual_eeg": "EEG far from the baseline",
    "sleepiness_scale": "High on the sleepiness scale",
    "large_waves": "Unusually large waves",
}

# For each level of `tiredness`.
TIREDNESS = ("Fresh", "A little tired", "Tired. Plan a break now.", "Very tired. Stop and rest.")

CUES = {
    "open": "Eyes open. Look ahead, and blink as usual.",
    "blink": "Blink five times, once a second.",
    "shut": "Shut your eyes until the next tone.",
    "down": "Look down at your knees for a moment, then ahead.",
    "jaw": "Clench your jaw.",
}


def trouble_of(state: Message) -> str:
    """The first fault and what to do about it, or nothing."""
    return next((f"{fault['channel'] or 'Source'}: {fault['advice']}" for fault in state["faults"]), "")


def in_words(reasons: list[str]) -> str:
    return "; ".join(REASONS.get(reason, reason.replace("_", " ")) for reason in reasons)


def printable(text: str) -> str:
    """Names come from files and other machines, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
