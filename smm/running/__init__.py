"""How evaluations get done: the ledger, workers, the journal and progress."""

from smm.running._files import plain, to_json, write_atomically
from smm.running._journal import digest
from smm.running._progress import announce, progress_bar

__all__ = ["announce", "digest", "plain", "progress_bar", "to_json", "write_atomically"]
