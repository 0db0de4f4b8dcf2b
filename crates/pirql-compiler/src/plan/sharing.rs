//! Lets the steps of one statement share their reads.
//!
//! Each step is chosen as if it were alone. But a column is downloaded once however many steps read
//! it, so a step whose columns are read anyway is free, and several can be dearer than one read.

use pirql_protocol::Catalog;
use pirql_protocol::catalog::Blob;

use super::candidate::{Candidate, cost_of_read};
use super::excess::Excess;
use super::rank::Rank;
use super::step::{Method, Plan, distinct};
use crate::settings::Settings;

/// The best way to ask one question, and the read that could answer it instead.
pub(super) struct Choice {
    pub(super) best: Candidate,
    pub(super) read: Option<Candidate>,
}

/// The plan of a statement's choices, in which some have been turned into reads if that saves.
pub(super) fn plan_of(choices: Vec<Choice>, catalog: &Catalog, settings: &Settings) -> Plan {
    let pricer = Pricer {
        choices: &choices,
        catalog,
        settings,
    };

    // The first guess turns one step after another, where that alone saves. The second turns all.
    let mut turned = vec![false; choices.len()];
    let mut rank = pricer.rank(&turned);
    let mut guess = |turned: &mut Vec<bool>, other: Vec<bool>| {
        let own = pricer.rank(&other);
        if own < rank {
            rank = own;
            *turned = other;
        }
    };
    if choices.iter().any(|choice| choice.read.is_some()) {
        for nth in 0..choices.len() {
            let mut other = turned.clone();
            other[nth] = true;
            guess(&mut turned, other);
        }
        guess(&mut turned, vec![true; choices.len()]);
    }

    let mut steps = Vec::new();
    for (choice, is_turned) in choices.into_iter().zip(turned) {
        let read = choice.read.filter(|_| is_turned);
        steps.push(read.unwrap_or(choice.best).step);
    }
    Plan { steps, rank }
}

struct Pricer<'a> {
    choices: &'a [Choice],
    catalog: &'a Catalog,
    settings: &'a Settings,
}

impl Pricer<'_> {
    /// The rank of the whole statement, if these of its steps are turned into reads.
    fn rank(&self, turned: &[bool]) -> Rank {
        let mut asked = Vec::new();
        let mut read: Option<Vec<Blob>> = None;
        for (choice, &is_turned) in self.choices.iter().zip(turned) {
            let own = choice.read.as_ref().filter(|_| is_turned);
            let own = own.unwrap_or(&choice.best);
            if let Method::ReadColumns { .. } = own.step.method {
                let blobs = own.step.method.downloads(self.catalog);
                read.get_or_insert_default().extend(blobs);
            } else {
                asked.push(own.rank);
            }
        }

        let read = read.map(distinct);
        let cost = read
            .as_ref()
            .map_or(0, |blobs| cost_of_read(blobs, self.catalog));
        let excess = read.and_then(|blobs| Excess::of_read(&blobs, self.settings));
        Rank::of_statement(&asked, cost, excess.is_some(), self.settings)
    }
}
