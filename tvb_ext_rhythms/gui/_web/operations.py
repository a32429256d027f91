"""What our operations in TVB's GUI share."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from tvb.core.adapters.abcadapter import ABCAdapter, ABCAdapterForm
from tvb.core.adapters.exceptions import LaunchException
from tvb.core.neotraits.forms import TraitDataTypeSelectField
from tvb.core.neotraits.view_model import DataTypeGidAttr, ViewModel

from tvb_ext_rhythms.gui._web.fields import Checked, field_for
from tvb_ext_rhythms.gui._web.mistakes import BAD_SETTINGS
from tvb_ext_rhythms.gui._web.wording import without_code


@contextlib.contextmanager
def reporting(adapter: Any) -> Iterator[None]:
    """Show warnings and errors beside the operation, where a user of the GUI looks."""
    # TVB makes NumPy raise on 0 / 0, which our code allows for and checks by itself.
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        try:
            yield
        except BAD_SETTINGS as error:  # the warnings before it often name its cause
            raise LaunchException(_lines(error, *(w.message for w in caught))) from error
    if caught:
        adapter.add_operation_additional_info(_lines(*(w.message for w in caught)))


def _lines(*messages: Any) -> str:
    return "\n".join(dict.fromkeys(without_code(str(message)) for message in messages))


class Form(Checked, ABCAdapterForm):
    """A form with a field for each trait of `settings`, of which `source` is the datatype."""

    settings: Any
    source: str | None = None
    source_index: Any = None
    filters: Any = None

    def __init__(self) -> None:
        super().__init__()
        names = [n for n in self.settings.declarative_attrs if n not in ViewModel.declarative_attrs]
        for name in sorted(names, key=lambda name: name != self.source):
            trait = getattr(self.settings, name)
            if isinstance(trait, DataTypeGidAttr):
                setattr(self, name, TraitDataTypeSelectField(trait, name, self.filters))
            else:
                setattr(self, name, field_for(trait))

    @classmethod
    def get_view_model(cls) -> Any:
        return cls.settings

    @classmethod
    def get_required_datatype(cls) -> Any:
        return cls.source_index

    @classmethod
    def get_input_name(cls) -> str | None:
        return cls.source

    @classmethod
    def get_filters(cls) -> Any:
        return cls.filters


class Adapter(ABCAdapter):
    """An operation that stores one datatype of TVB's own, which outlives this package."""

    form: type[Form]
    settings: Any
    output_index: Any

    def compute(self, settings: Any) -> Any:
        """Return the datatype to store."""
        raise NotImplementedError

    def launch(self, view_model: Any) -> Any:
        with reporting(self):
            result = self.compute(view_model)
        return self.store_complete(result)

    def get_form_class(self) -> type[Form]:
        return type(self.form.__name__, (self.form,), {"settings": self.settings})

    def get_output(self) -> list[Any]:
        return [self.output_index]

    def get_required_memory_size(self, view_model: Any) -> int:
        return -1  # unknown

    def get_required_disk_size(self, view_model: Any) -> int:
        return 0
