//! What decides how rows are fitted to a terminal.

/// What the rows are, which decides how a table shows them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A statement's rows: with their types, and cut to fit a terminal.
    Result,
    /// A description: wrapped to fit a terminal, with no row left out.
    Listing,
}

/// The terminal that the output goes to.
#[derive(Clone, Copy)]
pub(crate) struct Screen {
    pub(crate) width: usize,
    pub(crate) most_rows: usize,
    pub(crate) color: bool,
}

impl Screen {
    pub(crate) const MOST_ROWS: usize = 40;
    pub(crate) const USUAL_WIDTH: usize = 80;
}
