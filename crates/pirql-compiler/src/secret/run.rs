//! Leads a planned statement through its rounds.
//!
//! The rounds come stage by stage. A stage begins by answering the feeds that its filters take.
//! Then its steps send their first requests together, and then those that have one send their
//! second. Every round of the plan is sent, whatever the earlier ones returned. A failure only
//! empties some vectors, and is reported after the last round.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;

use arrow::array::{ArrayRef, RecordBatch};
use futures::FutureExt;
use pirql_error::{Result, raise};
use pirql_protocol::client::{Ask, Verified};

use super::finish::{self, Answered, Landmarks, Progress, StepContext};
use super::prepared::Prepared;
use super::secrets::Secrets;
use super::select::{self, Deferred};
use crate::cut::Feed;
use crate::evaluate::Evaluator;
use crate::failure::panicked;

/// A statement that is being asked.
pub struct Run<'a> {
    prepared: &'a Prepared<'a>,
    evaluator: Evaluator,
    /// The round to make next.
    next: Round,
    /// For each ask that is out, the place of its step.
    askers: Vec<usize>,
    /// One for each step.
    progress: Vec<Progress>,
    /// The rows of each cut that has been finished.
    cuts: Vec<Option<RecordBatch>>,
    /// The result of each feed that has been answered.
    fed: Vec<Option<ArrayRef>>,
    deferred: Deferred,
}

#[derive(Clone, Copy)]
enum Round {
    First { stage: usize },
    Second { stage: usize },
}

impl<'a> Prepared<'a> {
    /// Begins to ask the statement. The plan's downloads must be in the snapshot by now.
    pub fn start(&'a self) -> Run<'a> {
        Run {
            prepared: self,
            evaluator: Evaluator::starting_now(),
            next: Round::First { stage: 0 },
            askers: Vec::new(),
            progress: self
                .compiled
                .plan
                .steps
                .iter()
                .map(|_| Progress::default())
                .collect(),
            cuts: vec![None; self.compiled.pieces.cuts.len()],
            fed: vec![None; self.compiled.pieces.feeds.len()],
            deferred: Deferred::default(),
        }
    }
}

impl Run<'_> {
    /// What to share and send next, or `None` after the last round.
    ///
    /// The answers to the round before must have been [received](Run::receive).
    pub async fn next_round(&mut self) -> Option<Vec<Ask>> {
        loop {
            let asks = match self.next {
                Round::First { stage } if stage == self.prepared.compiled.plan.stages() => {
                    return None;
                }
                Round::First { stage } => {
                    self.next = Round::Second { stage };
                    self.answer_feeds(stage).await;
                    self.first_asks(stage)
                }
                Round::Second { stage } => {
                    self.next = Round::First { stage: stage + 1 };
                    self.second_asks(stage)
                }
            };
            if !asks.is_empty() {
                return Some(asks);
            }
        }
    }

    /// Takes the verified answer to each ask of the round that is out.
    pub fn receive(&mut self, answers: Vec<Verified>) {
        for (step, answer) in self.askers.drain(..).zip(answers) {
            self.progress[step].answers.push(answer);
        }
    }

    /// Makes the statement's result, after the last round.
    ///
    /// Every failure here is [after the exchange](pirql_error::Error::is_after_exchange).
    pub async fn finish(self) -> Result<RecordBatch> {
        let unlike_key = &self.prepared.compiled.unlike_key;
        let outcome = without_panic(self.result()).await;
        outcome.map_err(|error| match unlike_key {
            Some(key) => raise::after_exchange(key.explain(error)),
            None => raise::after_exchange(error),
        })
    }

    async fn result(mut self) -> Result<RecordBatch> {
        if let Some(failure) = &self.prepared.constants.failure {
            return Err(raise::evaluation(failure));
        }
        std::mem::take(&mut self.deferred).into_result()?;

        for nth in 0..self.cuts.len() {
            self.finish_cut(nth)?;
        }
        let remainder = &self.prepared.compiled.pieces.remainder;
        let batch = finish::run_remainder(&self.secrets(), remainder, &self.cuts).await?;
        self.prepared.name_as_written(batch)
    }

    async fn answer_feeds(&mut self, stage: usize) {
        for (nth, feed) in self.prepared.compiled.pieces.feeds.iter().enumerate() {
            if feed.stage == stage {
                let outcome = without_panic(self.answer_feed(feed)).await;
                let result = self.deferred.keep(outcome);
                self.fed[nth] = Some(result.unwrap_or_else(|| finish::dummy_result(feed)));
            }
        }
    }

    async fn answer_feed(&mut self, feed: &Feed) -> Result<ArrayRef> {
        for &nth in &feed.cuts {
            self.finish_cut(nth)?;
        }
        let rows = finish::run_remainder(&self.secrets(), &feed.remainder, &self.cuts).await?;
        finish::feed_result(feed.kind, &rows)
    }

    fn first_asks(&mut self, stage: usize) -> Vec<Ask> {
        let mut deferred = std::mem::take(&mut self.deferred);
        let mut asks = Vec::new();
        for nth in self.steps_of(stage) {
            let context = self.context(nth);
            let own = select::first_round(
                &context.step.method,
                &context.secrets,
                context.snapshot,
                &mut deferred,
            );
            self.progress[nth].receipt = own.receipt;
            asks.extend(own.asks);
            self.askers.resize(asks.len(), nth);
        }
        self.deferred = deferred;
        asks
    }

    fn second_asks(&mut self, stage: usize) -> Vec<Ask> {
        let mut deferred = std::mem::take(&mut self.deferred);
        let mut asks = Vec::new();
        let mut landmarks = BTreeMap::new();
        for nth in self.steps_of(stage) {
            let step = &self.prepared.compiled.plan.steps[nth];
            for rank in step.method.ranks() {
                let question = step.subject.question;
                let landmarks = landmarks
                    .entry(question)
                    .or_insert_with(|| deferred.or_nothing(|| self.landmarks(question)));
                let slices = deferred.or_nothing(|| {
                    let progress = &self.progress[nth];
                    finish::ranked_slices(&self.context(nth), progress, rank, landmarks)
                });
                asks.push(select::fetch_ask(&rank.fetch, &slices));
                self.progress[nth].ranked.push(slices);
                self.askers.push(nth);
            }
        }
        self.deferred = deferred;
        asks
    }

    /// Where a question's percentiles lie among the records of all of its segments.
    fn landmarks(&self, question: usize) -> Result<Landmarks> {
        let mut steps = Vec::new();
        for nth in self.prepared.compiled.plan.steps_of(question) {
            steps.push((self.context(nth), &self.progress[nth]));
        }
        finish::landmarks(&steps)
    }

    /// Makes the rows of a cut whose questions have all been answered, unless that was done before.
    fn finish_cut(&mut self, nth: usize) -> Result<()> {
        if self.cuts[nth].is_some() {
            return Ok(());
        }
        let cut = &self.prepared.compiled.pieces.cuts[nth];
        let mut answered = BTreeMap::new();
        for &question in cut.questions() {
            let mut segments = Vec::new();
            for step in self.prepared.compiled.plan.steps_of(question) {
                let context = self.context(step);
                let frames = finish::frames(&context, &self.progress[step])?;
                segments.push(Answered { context, frames });
            }
            answered.insert(question, segments);
        }
        self.cuts[nth] = Some(finish::cut_rows(cut, &answered)?);
        Ok(())
    }

    fn steps_of(&self, stage: usize) -> Vec<usize> {
        let steps = &self.prepared.compiled.plan.steps;
        (0..steps.len())
            .filter(|&nth| steps[nth].stage == stage)
            .collect()
    }

    fn context(&self, nth: usize) -> StepContext<'_> {
        let step = &self.prepared.compiled.plan.steps[nth];
        StepContext {
            snapshot: self.prepared.snapshot,
            secrets: self.secrets(),
            question: &self.prepared.compiled.pieces.questions[step.subject.question],
            step,
        }
    }

    fn secrets(&self) -> Secrets<'_> {
        Secrets {
            expressions: &self.prepared.compiled.pieces.expressions,
            constants: &self.prepared.constants,
            locals: self.prepared.locals,
            fed: &self.fed,
            evaluator: &self.evaluator,
        }
    }
}

/// Turns a panic of some work into an error.
async fn without_panic<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let outcome = AssertUnwindSafe(work).catch_unwind().await;
    outcome.unwrap_or_else(|_| Err(panicked()))
}
