//! Internal to pirql: answers Postgres clients on the analyst's side.
