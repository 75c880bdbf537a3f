// The refusals of a logger file that a setting of its columns or of its layout settles.

const CODES = `
  ambiguous_column ambiguous_date ambiguous_number ambiguous_sheet ambiguous_tag bad_step column_twice far_away far_step
  files_conflict header_says_utc impossible_time mixed_marks most_without_time no_column no_date no_header no_numbers
  no_rows_where no_sheet no_step no_such_number no_tag no_times no_visible_sheet not_the_mean numbered_without_step
  other_conditions other_order_reads other_unit refused_for_order rows_conflict several_series skipped_time stop_word
  tag_columns_overlap tag_twice uneven_rows unknown_status unreadable_time which_hours whose_status
`
  .trim()
  .split(/\s+/);

export const needsMapping = (refusal) => CODES.some((code) => refusal.body?.code === `logger.${code}`);
