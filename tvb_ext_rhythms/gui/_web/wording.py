"""The package's messages, for someone who has forms and no Python."""

import re

# What a message advises in a script -> what there is to do in the GUI.
_ADVICE = {
    r"clip them: connectome\.copy\(.*?\)\)\.": "set the negative ones to 0 and upload them again.",
    r" Give the monitor obsnoise=None\.": " The Scalp EEG monitor adds none.",
    r"\bmonitors\.AntiAliased": "the Anti-aliased monitor",
    r"\bhead\.ScalpEEG": "the Scalp EEG monitor",
    r"Record for longer, discard less, or": "Record for longer, or",
    r"or a shorter duration\.": "or a shorter simulation length.",
    r" A subclass of monitors\.BlockMonitor takes many steps at once\.": "",
    r"\bFastSimulator uses\b": "This run uses",
    r"\b(order|response|stimulus_entry)='(\w+)'": r"the \1 '\2'",
}


def without_code(message: str) -> str:
    """Return a message with its advice put in terms of the GUI's pages."""
    for pattern, replacement in _ADVICE.items():
        message = re.sub(pattern, replacement, message)
    return message
