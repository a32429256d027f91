from ._cabrera import cabrera_2023 as cabrera_2023
from ._griffiths import griffiths_2020 as griffiths_2020
