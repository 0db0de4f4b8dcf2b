//! Twin scripts, which differ only in secret constants, must look the same to the servers.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use pirql::internal::stored;
use pirql_protocol::http::{BLOB_ROUTE, CATALOG_ROUTE};
use pirql_protocol::message::{Query, Request};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use crate::fleet::{Fleet, counted, soon, sql};
use crate::proxy::Proxy;

/// A statement with `?` for a secret constant, and two values for that.
struct Template {
    sql: &'static str,
    /// Gives a small result that prints.
    harmless: &'static str,
    /// Gives a failure after the exchange, or a result that is large or does not print.
    harmful: &'static str,
}

const DIVISION: Template = Template {
    sql: "SELECT 100 / COUNT(*) FROM t WHERE id = ?;",
    harmless: "7",
    harmful: "777",
};

const OVERFLOW: Template = Template {
    sql: "SELECT 'sum' AS label, SUM(small) FROM t WHERE id < ?;",
    harmless: "1",
    harmful: "9",
};

const BAD_CAST: Template = Template {
    sql: "SELECT COUNT(*) FROM t WHERE id = ?;",
    harmless: "'7'",
    harmful: "'seven'",
};

/// The last second of the calendar, which this zone's clocks have passed.
const FAR_LOCAL_TIME: Template = Template {
    sql: "SELECT arrow_cast(8210266876799 * COUNT(*), 'Timestamp(Second, Some(\"+05:00\"))'), 1 \
          FROM t WHERE id = ?;",
    harmless: "777",
    harmful: "7",
};

const FAR_INSTANT: Template = Template {
    sql: "SELECT to_timestamp_seconds(1000000000000000 * COUNT(*)) FROM t WHERE id = ?;",
    harmless: "777",
    harmful: "7",
};

/// No rows, or more than `Limit::FileSize` allows.
const MANY_ROWS: Template = Template {
    sql: "SELECT repeat('x', 200) AS label, id FROM t WHERE id % 100 < ?;",
    harmless: "0",
    harmful: "50",
};

/// With `\format csv`, it prints a line that is a statement, or an empty one.
const WRITES_SQL: Template = Template {
    sql: "SELECT MAX(CASE WHEN id >= 0 THEN 'SELECT COUNT(*) FROM t WHERE id = 1' END) AS \"--\" \
          FROM t WHERE id = ?;",
    harmless: "777",
    harmful: "7",
};

const TEMPLATES: [&Template; 6] = [
    &DIVISION,
    &OVERFLOW,
    &BAD_CAST,
    &FAR_LOCAL_TIME,
    &FAR_INSTANT,
    &MANY_ROWS,
];

/// Lines with no secret. Some always fail, some fail after a failure, and some send a request.
const PUBLIC_LINES: [&str; 20] = [
    r"\o missing/file",
    r"\o out.txt",
    r"\o /dev/full",
    r"\o",
    r"\once missing/file",
    r"\once once.txt",
    r"\g",
    r"\g missing/file",
    r"\chart",
    r"\received",
    r"\suggest",
    r"\servers",
    r"\d missing",
    r"\s missing/file",
    r"\format jsonl",
    r"\maxrows none",
    r"\i inner.sql",
    "DESCRIBE missing;",
    "SET pad = 4;",
    "SET plan = 'scan';",
];

/// Lines at which a script ends.
const LAST_LINES: [&str; 5] = [
    r"\q",
    r"\missing",
    r"\i missing.sql",
    r"\i out.txt",
    "SELECT missing;",
];

const PLAIN: &str = "SELECT COUNT(*) FROM t WHERE id = 1;";

#[derive(Clone, Copy)]
enum Line {
    Public(&'static str),
    Secret(&'static Template),
}

/// How the command is given its script.
#[derive(Clone, Copy, Debug)]
enum Input {
    Flags,
    File,
    Standard,
}

/// What can keep results from being written.
#[derive(Clone, Copy, Debug)]
enum Limit {
    None,
    ClosedPipe,
    FileSize,
}

/// All that is public about a run.
struct Shape {
    lines: Vec<Line>,
    /// The lines of `inner.sql`.
    inner: Vec<Line>,
    input: Input,
    limit: Limit,
}

/// What the servers saw, less the status requests, whose number depends on the clock.
#[derive(Debug, Default, PartialEq)]
struct Trace {
    /// The queries of each server in turn, in the order that they arrived.
    queries: Vec<SeenQuery>,
    /// The routes of all downloads, sorted, since any server can be asked for one.
    downloads: Vec<String>,
}

#[derive(Debug, PartialEq)]
struct SeenQuery {
    server: usize,
    bytes: usize,
    requests: Vec<Request>,
}

struct Run {
    trace: Trace,
    /// The exit status, and standard error.
    ending: String,
}

#[tokio::test]
async fn no_failure_after_an_exchange_changes_what_is_sent() {
    use Line::{Public, Secret};

    let fleet = fleet().await;
    let cases = [
        (vec![Secret(&DIVISION), Public(r"\o missing/file")], 2),
        (vec![Secret(&DIVISION), Public(r"\g missing/file")], 3),
        (vec![Secret(&OVERFLOW), Public(r"\d missing")], 2),
        (vec![Secret(&FAR_LOCAL_TIME), Public(r"\chart")], 2),
        (vec![Public(r"\o out.txt"), Secret(&MANY_ROWS)], 2),
        // The script ends at a file that it has written, before the last statement.
        (
            vec![
                Public(r"\o out.txt"),
                Secret(&WRITES_SQL),
                Public(r"\i ./out.txt"),
            ],
            1,
        ),
    ];
    for (mut lines, sent) in cases {
        lines.push(Public(PLAIN));
        let shape = Shape {
            lines,
            inner: Vec::new(),
            input: Input::File,
            limit: Limit::FileSize,
        };
        for harmful in [false, true] {
            let run = run(&fleet, &shape, &mut || harmful).await;
            assert_eq!(run.trace.queries.len(), 2 * sent, "{}", run.ending);
            assert!(!run.ending.contains("panicked"), "{}", run.ending);
        }
    }
}

#[tokio::test]
async fn random_twin_scripts_send_the_same_requests() {
    const SEEDS: u64 = 24;

    let fleet = fleet().await;
    let mut ended_differently = 0;
    for seed in 0..SEEDS {
        let mut rng = StdRng::seed_from_u64(seed);
        let shape = random_shape(&mut rng);
        let calm = run(&fleet, &shape, &mut || false).await;
        let troubled = run(&fleet, &shape, &mut || rng.random_bool(0.7)).await;

        assert!(
            !calm.trace.queries.is_empty(),
            "seed {seed}: {}",
            calm.ending
        );
        assert_eq!(
            calm.trace, troubled.trace,
            "seed {seed}:\n{}\n{}",
            calm.ending, troubled.ending
        );
        if calm.ending != troubled.ending {
            ended_differently += 1;
        }
    }
    assert!(
        ended_differently >= SEEDS / 2,
        "the constants mattered in only {ended_differently} scripts"
    );
}

/// Two servers, so that no statement ends before both have its query.
async fn fleet() -> Fleet {
    Fleet::start(&counted(50, i64::MAX).servers(2), &[]).await
}

fn random_shape(rng: &mut StdRng) -> Shape {
    let mut lines = vec![Line::Secret(TEMPLATES.choose(rng).unwrap())];
    for _ in 0..8 {
        lines.push(random_line(rng));
    }
    if rng.random_bool(0.3) {
        let at = rng.random_range(3..lines.len());
        lines.insert(at, Line::Public(LAST_LINES.choose(rng).unwrap()));
    }
    lines.push(Line::Public(PLAIN));

    let mut inner: Vec<Line> = (0..3).map(|_| random_line(rng)).collect();
    inner.retain(|line| !matches!(line, Line::Public(r"\i inner.sql")));
    let limits = [
        Limit::None,
        Limit::None,
        Limit::FileSize,
        Limit::FileSize,
        Limit::ClosedPipe,
    ];
    Shape {
        lines,
        inner,
        input: *[Input::Flags, Input::File, Input::Standard]
            .choose(rng)
            .unwrap(),
        limit: *limits.choose(rng).unwrap(),
    }
}

fn random_line(rng: &mut StdRng) -> Line {
    if rng.random_bool(0.4) {
        Line::Secret(TEMPLATES.choose(rng).unwrap())
    } else {
        Line::Public(PUBLIC_LINES.choose(rng).unwrap())
    }
}

/// The text of each line. `is_harmful` chooses each secret constant in turn.
fn fill(lines: &[Line], is_harmful: &mut dyn FnMut() -> bool) -> Vec<String> {
    let mut texts = Vec::new();
    for line in lines {
        texts.push(match line {
            Line::Public(text) => (*text).to_owned(),
            Line::Secret(template) if is_harmful() => template.sql.replace('?', template.harmful),
            Line::Secret(template) => template.sql.replace('?', template.harmless),
        });
    }
    texts
}

/// Runs a script in a new folder, through new proxies.
async fn run(fleet: &Fleet, shape: &Shape, is_harmful: &mut dyn FnMut() -> bool) -> Run {
    let folder = TempDir::new().unwrap();
    let lines = fill(&shape.lines, is_harmful);
    let inner = fill(&shape.inner, is_harmful);
    let script = folder.path().join("script.sql");
    fs::write(&script, lines.join("\n")).unwrap();
    fs::write(folder.path().join("inner.sql"), inner.join("\n")).unwrap();

    let flags = match shape.input {
        Input::Flags => lines.iter().flat_map(|line| ["-c", line]).collect(),
        Input::File => vec!["-f", "script.sql"],
        Input::Standard => Vec::new(),
    };
    let (proxies, urls) = Proxy::all(fleet).await;
    let mut command = tokio::process::Command::from(limited(sql(&urls, &flags), shape.limit));
    command
        .current_dir(folder.path())
        .stdin(File::open(&script).unwrap())
        .stderr(Stdio::piped())
        .kill_on_drop(true);
    let child = command.spawn().unwrap();
    let output = soon(child.wait_with_output()).await.unwrap();

    let errors = String::from_utf8_lossy(&output.stderr);
    Run {
        trace: trace(fleet, &proxies),
        ending: format!("{}\n{errors}", output.status),
    }
}

fn limited(mut command: Command, limit: Limit) -> Command {
    match limit {
        Limit::None => {
            command.stdout(Stdio::null());
        }
        Limit::ClosedPipe => {
            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            command.stdout(writer);
        }
        Limit::FileSize => {
            let mut shell = Command::new("sh");
            shell
                .args(["-c", "ulimit -c 0 && ulimit -f 2 && exec \"$0\" \"$@\""])
                .arg(command.get_program())
                .args(command.get_args())
                .stdout(Stdio::null());
            return shell;
        }
    }
    command
}

fn trace(fleet: &Fleet, proxies: &[Proxy]) -> Trace {
    let catalog = stored(&fleet.database).catalog();
    let mut trace = Trace::default();
    for (server, proxy) in proxies.iter().enumerate() {
        for body in proxy.queries() {
            let query = Query::decode(&body, catalog).unwrap();
            trace.queries.push(SeenQuery {
                server,
                bytes: body.len(),
                requests: query.requests.into_iter().map(|(shape, _)| shape).collect(),
            });
        }
        for route in [CATALOG_ROUTE, BLOB_ROUTE] {
            trace
                .downloads
                .extend(proxy.seen(route).into_iter().map(|seen| seen.route));
        }
    }

    // A slow download is asked of a second server too.
    trace.downloads.sort();
    trace.downloads.dedup();
    trace
}
