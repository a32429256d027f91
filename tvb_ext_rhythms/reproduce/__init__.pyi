from ._claim import Claim as Claim
from ._papers import PAPERS as PAPERS
from ._papers import run as run
from ._report import Report as Report
from ._report import write_page as write_page
