from ._cabrera import cabrera_2023 as cabrera_2023
from ._goldman import goldman_2023 as goldman_2023
from ._griffiths import griffiths_2020 as griffiths_2020
from ._lefebvre import lefebvre_2015 as lefebvre_2015
from ._merlet import merlet_2013 as merlet_2013
from .resting import resting_alpha as resting_alpha
