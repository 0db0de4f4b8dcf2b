//! Compares what servers see of several statements.

use pirql::Database;
use pirql_tests::{Event, Recorder};

/// Asserts that the servers see the same of every statement, and that they see a round.
pub(super) async fn assert_alike(
    database: &Database,
    settings: &str,
    statements: &[String],
) -> Vec<Event> {
    let (first, _) = Recorder::run(database, &format!("{settings}; {}", statements[0])).await;
    assert!(
        matches!(first.last(), Some(Event::Round(_))),
        "{settings}; {} sends nothing",
        statements[0]
    );
    for sql in &statements[1..] {
        assert_eq!(
            Recorder::run(database, &format!("{settings}; {sql}"))
                .await
                .0,
            first,
            "{settings}; {sql}"
        );
    }
    first
}

/// A statement for each of some texts, which takes the place of the template's `?`.
pub(super) fn each(template: &str, constants: &[&str]) -> Vec<String> {
    constants
        .iter()
        .map(|constant| template.replace('?', constant))
        .collect()
}
