//! What every step of a build uses.

use pirql_protocol::store::Writer;

use crate::design::Grain;
use crate::progress::Progress;
use crate::spill::Spill;

/// Where a build writes, spills and reports.
pub(crate) struct Context<'a> {
    pub(crate) writer: Writer,
    pub(crate) spill: &'a Spill,
    /// The sizes of slices and chunks, if the caller has overridden the usual ones.
    pub(crate) grain: Option<Grain>,
    pub(crate) notes: Vec<String>,
    pub(crate) progress: &'a (dyn Fn(Progress<'_>) + Sync),
}
