//! Decides which frames a step brings back: what each groups by, and what it sums.
//!
//! Servers can only add. A count, sum or average of a stored column is had by summing its words,
//! and a polynomial or a variance by summing products. Anything else, such as a distinct count or
//! the rows themselves, is had by grouping on the columns that it reads: the client learns each
//! combination of values and its count.
//!
//! `need` lists the ways to meet one aggregate. One of them is by `ranking`, which takes
//! `common_cuts` in a table with several segments. `arrange` is told which ways to use, and puts
//! all of a question's needs into `frames`.

mod arrange;
mod common_cuts;
mod frames;
mod need;
mod ranking;

pub(super) use self::arrange::Needs;
pub(super) use self::common_cuts::CommonCuts;
pub(crate) use self::frames::{FrameShape, Source};
pub(super) use self::frames::{Frames, RankNeed, add_new};
pub(super) use self::need::Ways;
pub(crate) use self::ranking::Target;
