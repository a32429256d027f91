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
    # Heads, pads and coils
    r"fsaverage\(\) finds .*?\(forward, labels\)\.": (
        "Choose another Atlas: 'Nearest centre' takes any labels, if the centres are in MNI space."
    ),
    r"Say which it is, as in head=.*?give its files\.": "Choose which it is as the Atlas.",
    r"False in connectivity\.cortical": "0 in the cortical.txt of the connectivity's ZIP file",
    r"with gain= no membrane": "with a gain no membrane",
    r"Use polarisation=, in mV per V/m\.": "Give a polarisation instead.",
    r"is \(70, 50\); leave size out": "is [70, 50]; leave this empty",
    r"<Coil \| .*? A/µs>": "The coil",
    # Monitors
    r"pass moment_density=": "set the dipole moment density to ",
    r"default moment_density": "default dipole moment density",
    r" Pass reference= to choose\.": "",
    r", and take differences afterwards with mne\.set_bipolar_reference": "",
    r"^ScalpEEG\b": "Scalp EEG",
    r"of AntiAliased with period=": "of the Anti-aliased monitor with a period of ",
    r"TVB's TemporalAverage": "the Temporal average monitor",
}


def without_code(message: str) -> str:
    """Return a message with its advice put in terms of the GUI's pages."""
    for pattern, replacement in _ADVICE.items():
        message = re.sub(pattern, replacement, message)
    return message
