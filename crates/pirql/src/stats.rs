//! What a statement cost, over all of its rounds.

use std::time::Duration;

use pirql_compiler::plan::PlanKind;
use pirql_error::Fault;
use pirql_exchange::{Exchanged, NewerVersion};

/// The cost of one statement.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// `lookup`, `scan` or `read`, several joined by `+`, or `none` where no private table was
    /// read. Later releases may add kinds.
    pub plan: String,
    /// The kinds that [`Stats::plan`] names, each once. It is empty for `none`.
    pub plan_kinds: Vec<PlanKind>,
    /// How many rounds of queries were sent, one after another. A read sends none.
    pub rounds: u32,
    /// The bytes of the queries to one server, over all rounds.
    pub bytes_up: u64,
    /// The bytes of the answers from one server, over all rounds.
    pub bytes_down: u64,
    /// The bytes of keys, fences, pages and columns that were first downloaded and cached.
    pub bytes_downloaded: u64,
    /// The time of the slowest server whose answer was used, summed over the rounds.
    pub server_time: Duration,
    /// The time from parsing to the result.
    pub total_time: Duration,
    /// What a server computed on, if it said.
    pub backend: Option<String>,
    /// The servers that were seen to fail or lie. A fault that comes after enough others have
    /// answered is named by the next statement, or by [`Client::flush`](crate::Client::flush).
    pub faults: Vec<Fault>,
    /// Set if the result may be out of date, because more than `privacy` servers have a newer
    /// version of the database than the one that it came from.
    pub newer_version: Option<NewerVersion>,
}

impl Stats {
    /// For a plan with steps of these kinds, which has cost nothing yet.
    pub(crate) fn of_plan(plan_kinds: Vec<PlanKind>) -> Self {
        let names: Vec<String> = plan_kinds.iter().map(PlanKind::to_string).collect();
        let plan = if names.is_empty() {
            "none".to_owned()
        } else {
            names.join("+")
        };
        Self {
            plan,
            plan_kinds,
            ..Self::default()
        }
    }

    /// Adds the costs and the faults of one round.
    pub(crate) fn add_round(&mut self, round: &Exchanged) {
        self.rounds += 1;
        self.bytes_up += round.messages.first().map_or(0, |query| query.len() as u64);
        self.bytes_down += round.bytes_down;
        self.server_time += round.server_time;
        if self.backend.is_none() {
            self.backend.clone_from(&round.backend);
        }
        self.add_faults(round.faults.clone());
    }

    /// Adds faults, and keeps only the first of each server.
    pub(crate) fn add_faults(&mut self, faults: Vec<Fault>) {
        self.faults.extend(faults);
        self.faults.sort_by_key(|fault| fault.server);
        self.faults.dedup_by_key(|fault| fault.server);
    }
}
