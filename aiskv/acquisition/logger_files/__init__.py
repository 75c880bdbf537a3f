"""Logger files: CSV, TSV, xlsx and xls, checked whole and then given as blocks in order of time."""

from aiskv.acquisition.logger_files.report import FileReport, described, sample_text
from aiskv.acquisition.logger_files.staged_files import Staged, stage

__all__ = ["FileReport", "Staged", "described", "sample_text", "stage"]
