//! Searches for the best scan of a question.
//!
//! A scan can treat each condition in one of two ways:
//!
//! - As a *factor*. The client uploads a secret vector with an element for each key of an index,
//!   and the servers weigh each record by its key's element. Each factor raises the degree of the
//!   answer, so the number of servers bounds how many there can be.
//! - As a *residual*. The servers group by the condition's columns, and the client drops the groups
//!   that fail it. That uploads nothing, but multiplies the size of the answer by the keys.
//!
//! So a scan is fixed by its set of factors, and the search prices one set after another.

use pirql_protocol::Catalog;
use pirql_protocol::limits::MAX_FACTORS;

use super::candidate::Candidate;
use super::factors::{Factors, UsableIndex, usable_indexes};
use super::step::{Method, ScanPlan, Step};
use super::tallies::{Needs, Spread, Tallies, stored_columns};
use crate::question::Question;
use crate::settings::Settings;

/// The search stops once it has priced this many sets of factors.
const MOST_SETS: usize = 1024;

pub(super) fn best(question: &Question, catalog: &Catalog, settings: &Settings) -> Candidate {
    let table = catalog.table(question.relation.table);
    let pricer = Pricer {
        question,
        catalog,
        settings,
        needs: Needs::new(&question.wanted, table, settings.hide_measures),
    };

    // Each factor adds `privacy` to the degree.
    let scheme = &catalog.scheme;
    let most_factors = MAX_FACTORS.min((scheme.max_degree().0 / scheme.privacy()) as usize);

    let usable = usable_indexes(question, catalog);
    let mut search = Search {
        best: pricer.candidate(&[]),
        pricer,
        most_factors,
        chosen: Vec::new(),
        priced_sets: 1,
    };
    search.extend_from(&usable);
    search.best
}

/// A depth-first search through the sets of usable indexes, starting from the empty set.
///
/// A set is extended only with indexes that come later in the list, so each set is met once. The
/// list has the most promising indexes first, so a search that is cut short has seen those.
struct Search<'a> {
    pricer: Pricer<'a>,
    most_factors: usize,
    /// The set that is being extended.
    chosen: Vec<&'a UsableIndex>,
    priced_sets: usize,
    best: Candidate,
}

impl<'a> Search<'a> {
    /// Prices each set that adds some of the `remaining` indexes to the chosen ones.
    fn extend_from(&mut self, remaining: &'a [UsableIndex]) {
        if self.chosen.len() >= self.most_factors {
            return;
        }
        for (nth, next) in remaining.iter().enumerate() {
            if self.priced_sets >= MOST_SETS {
                return;
            }
            // An index that applies no further condition could only add cost.
            if next
                .conditions
                .iter()
                .all(|condition| self.is_applied(condition))
            {
                continue;
            }

            self.chosen.push(next);
            self.price_chosen();
            self.extend_from(&remaining[nth + 1..]);
            self.chosen.pop();
        }
    }

    fn is_applied(&self, condition: &usize) -> bool {
        self.chosen
            .iter()
            .any(|index| index.conditions.contains(condition))
    }

    fn price_chosen(&mut self) {
        let candidate = self.pricer.candidate(&self.chosen);
        self.priced_sets += 1;
        if candidate.rank() < self.best.rank() {
            self.best = candidate;
        }
    }
}

/// Turns a set of indexes into a whole scan.
struct Pricer<'a> {
    question: &'a Question,
    catalog: &'a Catalog,
    settings: &'a Settings,
    needs: Needs,
}

impl Pricer<'_> {
    /// The best scan that has these indexes as its factors.
    fn candidate(&self, chosen: &[&UsableIndex]) -> Candidate {
        let factors = Factors::new(chosen, self.question, self.catalog);
        let apart = self.scan(&factors, Spread::Apart);
        if !self.needs.can_merge() {
            return apart;
        }
        apart.or_better(self.scan(&factors, Spread::Together))
    }

    fn scan(&self, factors: &Factors<'_>, spread: Spread) -> Candidate {
        let table = self.question.relation.table;
        let mut filtered = Vec::new();
        for condition in &factors.residual {
            filtered.extend(stored_columns(
                self.catalog.table(table),
                &condition.columns,
            ));
        }
        let Tallies { tallies, sources } = self.needs.tallies(&filtered, spread);

        let scan = ScanPlan {
            table,
            factors: factors.factors.clone(),
            tallies,
            slots: factors.slots,
            degree: factors.degree,
        };
        let step = Step {
            method: Method::Scan(scan),
            residual: factors
                .residual
                .iter()
                .map(|condition| condition.id)
                .collect(),
            sources,
        };
        Candidate::new(step, factors.hidden_conditions, self.catalog, self.settings)
    }
}
