from ._claim import Claim as Claim
from ._report import Report as Report
from ._report import write_page as write_page
