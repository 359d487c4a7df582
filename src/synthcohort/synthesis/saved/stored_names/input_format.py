"""The stored names of the input's format."""

from synthcohort.cohort.input_format import CopiedTable, FileStyle, InputFormat, TableFormat
from synthcohort.synthesis.saved.stored_names.declaring import stored

FIELDS: dict[type, dict[str, str]] = {
    FileStyle: stored("separator declares_separator encoding line_end sheet header rows_above rows_below"),
    TableFormat: stored(
        "name suffix style names missing decimal_commas whole_numbers digits row_labels numbers_its_rows own_names"
    ),
    CopiedTable: stored("columns dtypes codebook is_always_written"),
    InputFormat: stored("tables number_prefix has_numbers_as_ids copies"),
}
