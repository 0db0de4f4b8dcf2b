//! Large input works or is refused while the system caps the process's memory and processor time.

use std::fmt::Write;
use std::process::Command;

use pirql_tests::joined;

use crate::support::{BINARY, Done, Folder, assert_has};

/// For an unoptimised binary. The memory includes the stacks that it reserves for deep SQL.
const MEBIBYTES: u32 = 1024;
const SECONDS_TO_WORK: u32 = 120;
const SECONDS_TO_REFUSE: u32 = 20;

/// A process that passes either cap is killed by a signal, and so has no exit status.
fn capped(folder: &Folder, mebibytes: u32, seconds: u32, args: &[&str]) -> Done {
    let script = format!(
        "ulimit -c 0 && ulimit -d {} && ulimit -t {seconds} && exec \"$0\" \"$@\"",
        mebibytes << 10
    );
    let mut command = Command::new("sh");
    command
        .args(["-c", &script, BINARY])
        .args(args)
        .current_dir(folder.path(""));
    // Each thread's stack counts as memory.
    command
        .env("RAYON_NUM_THREADS", "2")
        .env("TOKIO_WORKER_THREADS", "2")
        .output()
        .unwrap()
        .into()
}

fn sql(folder: &Folder, seconds: u32, file: &str, statement: &str) -> Done {
    folder.write("statement.sql", statement);
    capped(
        folder,
        MEBIBYTES,
        seconds,
        &[
            "sql",
            file,
            "--backend",
            "cpu",
            "--format",
            "csv",
            "-f",
            "statement.sql",
        ],
    )
}

fn count_where(test: String) -> String {
    format!("SELECT COUNT(*) AS n FROM hospital WHERE {test}")
}

#[test]
fn deep_and_long_statements_are_refused() {
    let folder = Folder::new();
    let doubling = joined(60, ", ", |n| {
        format!("c{} AS (SELECT x + x AS x FROM c{n})", n + 1)
    });
    for (statement, says) in [
        (
            count_where(format!(
                "{}true{}",
                "(".repeat(100_000),
                ")".repeat(100_000)
            )),
            "nested too deeply",
        ),
        (
            count_where(joined(100_000, " OR ", |n| format!("patient_id = {n}"))),
            "use IN",
        ),
        (
            format!(
                "WITH c0 AS (SELECT patient_id AS x FROM hospital), {doubling} SELECT SUM(x) FROM c60"
            ),
            "too large",
        ),
        (
            count_where(format!("state = '{}'", "x".repeat(9 << 20))),
            "longer than 8 MiB",
        ),
    ] {
        assert_has(
            sql(&folder, SECONDS_TO_REFUSE, "hospital.csv", &statement).failure(1),
            &[says],
        );
    }
}

#[test]
fn a_list_of_a_hundred_thousand_items_works() {
    let list = joined(100_000, ", ", |n| (3 + 7 * n).to_string());
    let done = sql(
        &Folder::new(),
        SECONDS_TO_WORK,
        "hospital.csv",
        &count_where(format!("patient_id IN ({list})")),
    );
    assert_eq!(done.output(), "n\n2\n");
}

#[test]
fn a_huge_field_works_up_to_the_limit_on_a_row() {
    let folder = Folder::new();
    let with_field = |mebibytes: usize, seconds| {
        folder.write(
            "t.csv",
            format!("k,text\n1,a\n2,{}\n", "x".repeat(mebibytes << 20)),
        );
        sql(
            &folder,
            seconds,
            "t.csv",
            "SELECT SUM(length(text)) AS n FROM t WHERE k = 2",
        )
    };
    assert_eq!(
        with_field(20, SECONDS_TO_WORK).output(),
        format!("n\n{}\n", 20 << 20)
    );
    assert_has(with_field(70, SECONDS_TO_REFUSE).failure(1), &["64 MiB"]);
}

#[test]
fn thousands_of_columns_work_up_to_the_limit() {
    let folder = Folder::new();
    let with_columns = |columns, seconds| {
        let rows = joined(20, "\n", |row| {
            joined(columns, ",", |column| (row % 4 + column).to_string())
        });
        folder.write(
            "t.csv",
            format!(
                "{}\n{rows}",
                joined(columns, ",", |column| format!("c{column}"))
            ),
        );
        sql(
            &folder,
            seconds,
            "t.csv",
            "SELECT SUM(c3999) AS n FROM t WHERE c2000 = 2001",
        )
    };
    assert_eq!(with_columns(4000, SECONDS_TO_WORK).output(), "n\n20000\n");
    assert_has(
        with_columns(5000, SECONDS_TO_REFUSE).failure(1),
        &["more than 4096 columns"],
    );
    assert_has(
        with_columns(100_000, SECONDS_TO_REFUSE).failure(1),
        &["16384"],
    );
}

#[test]
fn a_table_that_does_not_fit_in_memory_builds_by_spilling() {
    let (folder, mut ids) = (Folder::new(), "id\n".to_owned());
    (0..300_000).for_each(|id| writeln!(ids, "{id}").unwrap());
    folder.write("ids.csv", ids);
    let columns = joined(4, ", ", |n| format!("id || repeat('{n}', 200) AS c{n}"));
    folder.write(
        "schema.sql",
        format!("CREATE TABLE t AS SELECT id, {columns} FROM ids; DROP TABLE ids;"),
    );
    let build = |memory| {
        let args = [
            "build",
            "ids.csv",
            "--schema",
            "schema.sql",
            "--index",
            "id",
            "--out",
            "db",
            "--memory",
            memory,
        ];
        capped(&folder, 480, SECONDS_TO_WORK, &args)
    };
    assert_ne!(
        build("4096").status,
        Some(0),
        "the cap is too high to need spilling"
    );
    build("32").output();
    let statement = "SELECT COUNT(*) AS n, SUM(id) AS s FROM t WHERE c1 LIKE '1111%'";
    let matching = (0..300_000u64).filter(|id| format!("{id}1111").starts_with("1111"));
    assert_eq!(
        folder
            .run(&["sql", "db", "--format", "csv", "-c", statement])
            .output(),
        format!(
            "n,s\n{},{}\n",
            matching.clone().count(),
            matching.sum::<u64>()
        )
    );
}

#[test]
fn a_cluster_file_past_its_limit_is_refused_and_not_cut() {
    let folder = Folder::new();
    folder.write("cluster.toml", format!("#{}\n", "x".repeat(16 << 20)));
    let done = folder.run(&["sql", "--cluster", "cluster.toml", "-c", "SELECT 1"]);
    assert_ne!(done.status, Some(0));
    assert_has(&done.stderr, &["cluster.toml", "16 MiB"]);
}

#[test]
fn a_large_file_that_is_named_as_a_schema_or_as_tokens_is_not_read_whole() {
    let folder = Folder::new();
    folder.write("large", " ".repeat((16 << 20) + 1));
    for (flags, limit) in [
        (&["flights.csv", "--schema", "large"][..], "limit of 8 MiB"),
        (
            &["--server", "http://127.0.0.1:1", "--token-file", "large"],
            "limit of 16.00 MiB",
        ),
    ] {
        let done = folder.run(&[&["sql", "-c", "SELECT 1"], flags].concat());
        assert_ne!(done.status, Some(0));
        assert_has(&done.stderr, &[limit]);
    }
}

#[cfg(unix)]
#[test]
fn an_endless_script_is_refused() {
    let done = Folder::new().run(&["sql", "airlines.csv", "-f", "/dev/zero"]);
    assert_has(done.failure(1), &["limit of 1.00 GiB"]);
}
