//! The name and the help of each option.

/// Describes one option of [`ReadOptions::set`](crate::ReadOptions::set), for a command line to
/// offer as `--NAME VALUE`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OptionHelp {
    /// The name, without dashes in front.
    pub name: &'static str,
    /// What stands for the value in a usage line.
    pub value_name: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// Whether setting it again adds to it, rather than replaces it.
    pub repeatable: bool,
}

/// Every option of [`ReadOptions::set`](crate::ReadOptions::set).
pub const OPTIONS: &[OptionHelp] = &[
    repeatable("null", "TEXT", "Read this text as NULL in every column"),
    repeatable(
        "type",
        "COLUMN=TYPE",
        "Give a column its type, such as text, bigint, decimal(9,2) or date",
    ),
    single(
        "columns",
        "A,B,...",
        "Name the columns, in place of the file's own names",
    ),
    single(
        "file-format",
        "FORMAT",
        "Read the files as csv, tsv, json, parquet, arrow, xlsx, xls or ods",
    ),
    repeatable(
        "sheet",
        "NAME",
        "Read this sheet of a workbook, by its name or its number from 1",
    ),
    single(
        "encoding",
        "NAME",
        "The text encoding, such as utf-8, utf-16le or windows-1252",
    ),
    single(
        "delimiter",
        "CHAR",
        "The character between fields, or tab or space",
    ),
    single(
        "quote",
        "CHAR",
        "The character around quoted fields, or none",
    ),
    single(
        "escape",
        "CHAR",
        "The character that escapes a quote inside a quoted field",
    ),
    single(
        "comment",
        "CHAR",
        "Leave out lines that start with this character",
    ),
    single(
        "header",
        "true|false",
        "Whether the table's first row names its columns",
    ),
    single("skip-rows", "N", "Leave out N lines above the table"),
    single("unit-rows", "N", "Leave out N rows just below the header"),
    single("skip-footer", "N", "Leave out the last N rows"),
    single(
        "ragged-rows",
        "pad|skip",
        "Fill short rows with NULL, or leave out short and long rows",
    ),
    single(
        "repeated-header",
        "skip|keep",
        "What to do with a row that repeats the header",
    ),
    single(
        "empty-rows",
        "skip|keep",
        "Leave out empty rows, or keep them as rows of NULLs",
    ),
    single(
        "trim",
        "true|false",
        "Whether to remove the spaces around unquoted text",
    ),
    single(
        "decimal",
        "point|comma",
        "The decimal mark; the other one then separates thousands",
    ),
    single(
        "number-flags",
        "drop|keep",
        "Whether to read a number with a footnote's flag, such as 10250 e, as the number",
    ),
    single(
        "century",
        "YEAR",
        "The first of the hundred years that two-digit years stand for, such as 1900",
    ),
    single(
        "date-order",
        "dmy|mdy|ymd",
        "How to read a date such as 03/04/2024",
    ),
    single(
        "timezone",
        "ZONE",
        "The zone of times without an offset, such as UTC or Europe/Berlin",
    ),
    single(
        "union-by-name",
        "true|false",
        "Accept files with different columns, and fill gaps with NULL",
    ),
    single(
        "partitions",
        "true|false",
        "Whether folders named like year=2024 become columns",
    ),
];

const fn single(name: &'static str, value_name: &'static str, help: &'static str) -> OptionHelp {
    OptionHelp {
        name,
        value_name,
        help,
        repeatable: false,
    }
}

const fn repeatable(
    name: &'static str,
    value_name: &'static str,
    help: &'static str,
) -> OptionHelp {
    OptionHelp {
        name,
        value_name,
        help,
        repeatable: true,
    }
}
