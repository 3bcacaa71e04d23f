"""Reading tables and TOML files as people save them."""

from data_moments._warnings import CAUTIONS
from data_moments.files._documents import Schema, read_toml
from data_moments.files._reading import HOUSEHOLD_FILE, Wanted, read_sheet
from data_moments.files._sheet import Sheet
from data_moments.files._target_files import warn_of_percentages

__all__ = ["CAUTIONS", "HOUSEHOLD_FILE", "Schema", "Sheet", "Wanted", "read_sheet", "read_toml", "warn_of_percentages"]
