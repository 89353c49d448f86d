"""The adapters by name: ours, and those that other packages add. None is imported until it is asked for."""

from importlib.metadata import EntryPoint, entry_points

from .._errors import UserError
from .adapter import Adapter

GROUP = "wr3l.cameras"

_OURS = {"basler": "Basler", "gentl": "GenTL", "aravis": "Aravis", "opencv": "OpenCV"}
_INSTALL = {
    "basler": "pip install 'wr3l[basler]'",
    "gentl": "pip install 'wr3l[gentl]'",
    "aravis": "apt install gir1.2-aravis-0.8 libgirepository1.0-dev libcairo2-dev && pip install 'wr3l[aravis]'",
}


def adapter_names() -> list[str]:
    """Return the names that a SOURCE may begin with."""
    return list(_entries())


def load_adapter(name: str) -> type[Adapter]:
    """Import an adapter and its SDK, or raise `UserError` with the way to install it."""
    entries = _entries()
    if name not in entries:
        raise UserError(f"there is no adapter {name!r}; give one of {', '.join(entries)}")
    try:
        adapter = entries[name].load()
    except Exception as error:
        if name in _INSTALL:
            raise UserError(f"{name} needs its SDK ({error}); install it with: {_INSTALL[name]}") from None
        raise UserError(f"cannot load the adapter {name} from {entries[name].value}: {error!r}") from None
    if not (isinstance(adapter, type) and issubclass(adapter, Adapter)):
        raise UserError(f"the adapter {name}, {entries[name].value}, is no subclass of wr3l_service.cameras.Adapter")
    return adapter


def _entries() -> dict[str, EntryPoint]:
    ours = {name: EntryPoint(name, f"{__package__}.{name}:{kind}", GROUP) for name, kind in _OURS.items()}
    return ours | {entry.name: entry for entry in entry_points(group=GROUP) if entry.name not in ours}
