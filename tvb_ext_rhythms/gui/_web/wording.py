"""The package's messages, for someone who has forms and no Python."""

import re

# What a message advises in a script -> what there is to do in the GUI.
_ADVICE = {
    r"^Field required$": "This is needed. Enter or choose something.",
    r"^duration(?= \S+ ms is)": "The simulation length",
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
    # Uploads
    r"To remove them, use connectome\.copy\(.*?\)\)\.": "To remove them, write 0 in their place.",
    r"Pass normalise='max' or another method, or keep .*?'paper'\.": "The cockpit scales the "
    "coupling of the papers' models to make up for it. For TVB's own, choose a way of Normalising.",
    r"Pass lengths=, or lengths=0 if that is meant\.": "To add them, upload again with that file.",
    r"Pass labels=\.": "Choose a file of Labels.",
    r"\(pass triangle='mirror'\) or a directed one \(triangle='keep'\)\.": "or a directed one. "
    "Say which under 'If half is empty'.",
    r"is the decimal mark with decimal='\.' or decimal=','": "it is under 'Decimal mark'",
    r"Pick one with lengths=io\.read_matrix\(.*?\)\.": "Save the lengths in a file of their own.",
    r"Pick one with variable=\.": "Name one under 'Matrix or sheet'.",
    r"has no variables, so variable=.* does not apply": "holds one matrix: empty 'Matrix or sheet'",
    r": Unknown variable ": ": It has no matrix or sheet ",
    r" Load it yourself and use connectome\.from_arrays\.": "",
    r"Load the names yourself, and pass them as a list\.": "Save the names as text, one a line.",
    r"Unpack it and read the folder\.": "Unpack it, and upload the files in it.",
    # Analyses
    r", or leave (them|that \w+) out( with regions=)?\.": ".",
    r" Leave out that \w+ with regions=\.": " Simulate with noise.",
    r"Simulate with discard=(\S+) or more\.": r"Leave out the first \1 ms.",
}


def without_code(message: str) -> str:
    """Return a message with its advice put in terms of the GUI's pages."""
    for pattern, replacement in _ADVICE.items():
        message = re.sub(pattern, replacement, message)
    return message
