//! Turns each step's answers into frames, and the frames into the rows of each cut.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;
use pirql_error::Result;
use pirql_protocol::catalog::ColumnId;
use pirql_protocol::client::Verified;

use super::answers::scanned::Scanned;
use super::answers::{entries, fetched, records};
use super::frame::{Answered, Frame, StepContext};
use super::ranks::{self, Landmarks};
use super::reads::chunks::Chunks;
use super::reads::gather::Gatherer;
use super::{groups, percentiles, rows};
use crate::cut::{Cut, Output};
use crate::plan::{KeyFetch, Method, RankPlan, ScanPlan, Target};
use crate::question::Wanted;
use crate::secret::select::{Receipt, SliceSet};

/// What one step has selected and received so far.
#[derive(Default)]
pub(in crate::secret) struct Progress {
    pub(in crate::secret) receipt: Receipt,
    /// The slices of each fetch of its second round.
    pub(in crate::secret) ranked: Vec<SliceSet>,
    /// The answer to each of its requests, with those of the first round first.
    pub(in crate::secret) answers: Vec<Verified>,
}

/// The rows of a cut. `answered` has the steps of each of its questions, by the question's place.
pub(in crate::secret) fn cut_rows(
    cut: &Cut,
    answered: &BTreeMap<usize, Vec<Answered<'_>>>,
) -> Result<RecordBatch> {
    match &cut.output {
        Output::Groups(output) => groups::rows(&cut.schema, output, answered),
        Output::Rows(output) => {
            rows::rows(&cut.schema, &output.columns, &answered[&output.question])
        }
    }
}

/// The slices that one fetch of a scan's second round must select.
pub(in crate::secret) fn ranked_slices(
    context: &StepContext<'_>,
    progress: &Progress,
    rank: &RankPlan,
    landmarks: &Landmarks,
) -> Result<SliceSet> {
    let Method::Scan(scan) = &context.step.method else {
        unreachable!("only a scan has a second round")
    };
    let scanned = Scanned::new(context, scan, &progress.receipt, &progress.answers)?;
    ranks::slices(context, rank, &scanned.frame(rank.frame)?, landmarks)
}

/// The landmarks of each percentile that some of one question's steps find by common cuts. Those
/// steps have had their first round.
pub(in crate::secret) fn landmarks(steps: &[(StepContext<'_>, &Progress)]) -> Result<Landmarks> {
    let mut landmarks = Landmarks::new();
    let (first, _) = &steps[0];
    let Wanted::Groups(wanted) = &first.question.wanted else {
        return Ok(landmarks);
    };
    if steps.len() == 1 {
        return Ok(landmarks);
    }

    let ranks = steps.iter().flat_map(|(own, _)| own.step.method.ranks());
    for target in ranks.flat_map(|rank| &rank.targets) {
        if let Target::Percentile { aggregate } = *target
            && !landmarks.contains_key(&aggregate)
        {
            let mut frames = Vec::new();
            for (context, progress) in steps {
                let nth = context.step.sources[aggregate].frame;
                frames.push(frame_after_first_round(context, progress, nth)?);
            }
            let percentile = &wanted.aggregates[aggregate];
            let own =
                percentiles::landmarks(first.evaluator(), percentile, &wanted.groups, &frames)?;
            let segments = steps.iter().map(|(context, _)| context.segment());
            landmarks.insert(aggregate, segments.zip(own).collect());
        }
    }
    Ok(landmarks)
}

/// A step's nth frame, without what a second round would bring.
fn frame_after_first_round(
    context: &StepContext<'_>,
    progress: &Progress,
    nth: usize,
) -> Result<Frame> {
    match &context.step.method {
        Method::Scan(scan) => {
            Scanned::new(context, scan, &progress.receipt, &progress.answers)?.frame(nth)
        }
        _ => Ok(frames(context, progress)?.swap_remove(nth)),
    }
}

/// The frames of a step that has had all of its rounds. They stand for the matching records only.
pub(in crate::secret) fn frames(
    context: &StepContext<'_>,
    progress: &Progress,
) -> Result<Vec<Frame>> {
    match &context.step.method {
        Method::Scan(scan) => scan_frames(context, scan, progress),
        Method::Lookup(lookup) => {
            let opened = &progress.answers[0].passes[0].opened;
            entries::fetched_frames(context, lookup, &progress.receipt.pages, opened)
        }
        Method::Rows(fetches) => row_frames(context, fetches, progress),
        Method::ReadEntries(entries) => entries::read_frames(context, entries),
        Method::ReadColumns { columns, .. } => column_frames(context, columns),
    }
}

fn scan_frames(
    context: &StepContext<'_>,
    scan: &ScanPlan,
    progress: &Progress,
) -> Result<Vec<Frame>> {
    let scanned = Scanned::new(context, scan, &progress.receipt, &progress.answers)?;
    let mut frames = Vec::new();
    for nth in 0..context.step.shapes.len() {
        frames.push(scanned.frame(nth)?);
    }

    let second_answers = &progress.answers[scan.branches.len() + scan.edges.len()..];
    for (nth, rank) in scan.ranks.iter().enumerate() {
        let slices = &progress.ranked[nth];
        let rows = fetched::rows(context, &rank.fetch, slices, &second_answers[nth])?;
        let rows = context.secrets.filter(rows, &context.conditions())?;
        frames[rank.frame] = ranks::refine(context, rank, &frames[rank.frame], slices, &rows)?;
    }
    Ok(frames)
}

fn row_frames(
    context: &StepContext<'_>,
    fetches: &[KeyFetch],
    progress: &Progress,
) -> Result<Vec<Frame>> {
    let slices = &progress.receipt.slices;
    let mut matching = Vec::new();
    for (nth, own) in fetches.iter().enumerate() {
        let mut rows = fetched::rows(context, &own.fetch, &slices[nth], &progress.answers[nth])?;
        for (earlier, taken) in fetches[..nth].iter().zip(slices) {
            rows = fetched::outside(&rows, earlier.fetch.slicing(), taken)?;
        }
        matching.push(context.secrets.filter(rows, &context.conditions())?);
    }

    let mut frames = Vec::new();
    for shape in &context.step.shapes {
        let mut parts = Vec::new();
        for rows in &matching {
            parts.push(records::shaped(context, shape, rows)?);
        }
        frames.push(Frame::of_parts(&parts)?);
    }
    Ok(frames)
}

fn column_frames(context: &StepContext<'_>, columns: &[ColumnId]) -> Result<Vec<Frame>> {
    let mut chunks = Chunks::new(context, columns)?;
    let no_rows = chunks.no_rows()?;
    let filter = context
        .secrets
        .compile(&context.conditions(), no_rows.schema())?;
    let mut gatherers = Vec::new();
    for shape in &context.step.shapes {
        gatherers.push(Gatherer::new(context, shape, &no_rows)?);
    }

    while let Some(rows) = chunks.next_rows()? {
        let matching = filter.apply(rows)?;
        for gatherer in &mut gatherers {
            gatherer.add(&matching)?;
        }
    }
    gatherers.into_iter().map(Gatherer::finish).collect()
}
