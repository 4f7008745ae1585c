"""Keeping runs small, and knowing that they are whole."""

from daq.storage import packing, verification
from daq.storage.packing import Packing
from daq.storage.verification import Verification
from daq.system.progress import Progress, unwatched
from pipeloop.options.arguments import PathLike, as_path


def pack(run: PathLike, *, progress: Progress = unwatched) -> Packing:
    """Make a finished run small, in place. Every value stays bit for bit, and plain h5py still reads it.

    A packed run is left as it is. If packing fails or is interrupted, so is any other.

    Parameters
    ----------
    run : path
        The run file.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.

    Returns
    -------
    Packing
        Its size before and after, in bytes.
    """
    return packing.pack(as_path(run), progress)


def verify(run: PathLike, *, progress: Progress = unwatched) -> Verification:
    """Check every byte of a run against its checksums. The run is not changed, and damage raises no error.

    Parameters
    ----------
    run : path
        The run file.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.

    Returns
    -------
    Verification
        Whether it is whole or damaged, or has no checksums to tell by.
    """
    return verification.verify(as_path(run), progress)
