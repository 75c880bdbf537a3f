"""Logger files: text, workbooks and web reports, checked whole and then given as blocks in order of time."""

from aiskv.acquisition.logger_files.header import file_channels
from aiskv.acquisition.logger_files.report import FileReport, described, sample_text
from aiskv.acquisition.logger_files.staged_files import Staged, stage

__all__ = ["FileReport", "Staged", "described", "file_channels", "sample_text", "stage"]
