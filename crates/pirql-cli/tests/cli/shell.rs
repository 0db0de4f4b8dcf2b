//! The interactive shell, and all else that changes on a terminal.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::{Folder, assert_has};
use crate::terminal::Terminal;

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";
const SECRET: &str = "SELECT count(*) FROM hospital WHERE state = 'secret';";

#[test]
fn a_statement_spans_lines_and_can_be_edited_and_recalled() {
    let folder = Folder::new();
    let mut terminal = Terminal::shell(&folder, &["hospital.csv", "--format", "csv"]);
    terminal.press("SELECT sum(days_hospitalized)\r");
    terminal.wait_for_line("  ...>");
    // Up, End, and more text on the first line.
    let shown = terminal.enter(&format!(
        "FROM hospital WHERE state <> ';\r';{UP}{UP}\x05 AS days"
    ));
    assert_has(&shown, &["days\n37\n"]);
    assert_has(&terminal.enter(UP), &["AS days", "days\n37\n"]);
    assert_has(
        &terminal.enter("\x1b[200~SELECT 1 AS a;\nSELECT\t2 AS b;\x1b[201~"),
        &["a\n1\nb\n2\n"],
    );
    terminal.press(CTRL_D);
    assert_eq!(terminal.finish(), 0);
}

#[test]
fn an_error_shows_a_caret_and_the_shell_goes_on() {
    let folder = Folder::new();
    let mut terminal = Terminal::shell(&folder, &["hospital.csv"]);
    let shown = terminal.enter("SELECT max(stat) FROM hospital;");
    assert_has(
        &shown,
        &[
            "did you mean state?",
            " 1 | SELECT max(stat) FROM hospital;\n   |            ^",
        ],
    );
    assert_has(&terminal.enter("SELECT 'a’;"), &["curly quote"]);
    assert_has(&terminal.enter("SELECT 41 + 1;"), &["42", "1 row"]);
    terminal.press("\\q\r");
    assert_eq!(terminal.finish(), 0);
}

#[test]
fn input_is_highlighted_unless_colour_is_off() {
    let folder = Folder::new();
    for (variables, distinct) in [(&[][..], 4), (&[("NO_COLOR", "1")], 1)] {
        let mut terminal = Terminal::start(&folder, &["sql", "hospital.csv"], variables);
        terminal.wait_for_line("pirql>");
        terminal.press("select state 'a' 12");
        terminal.wait_for_line("pirql> select state 'a' 12");
        let row = terminal.screen().cursor_position().0;
        let color = |column| {
            format!(
                "{:?}",
                terminal.screen().cell(row, column).unwrap().fgcolor()
            )
        };
        assert_eq!(
            std::collections::BTreeSet::from([7, 14, 21, 24].map(color)).len(),
            distinct
        );
    }
}

#[test]
fn tab_completes_keywords_tables_columns_and_commands() {
    let folder = Folder::new();
    folder.write("odd.csv", "Net Sales,order\n1,2\n");
    let mut terminal = Terminal::shell(&folder, &["hospital.csv", "odd.csv"]);
    let cases = [
        ("SEL\t", "SELECT"),
        ("select max(days\t", "select max(days_hospitalized"),
        ("select 1 from h\t", "select 1 from hospital"),
        ("select 1 from odd whe\t", "select 1 from odd whe"),
        (
            "select 1 from odd where ne\t",
            "select 1 from odd where \"Net Sales\"",
        ),
        ("select odd.o\t", "select odd.\"order\""),
        ("set hi\t", "set hide_measures"),
        ("\\rec\t", "\\received"),
        ("\\d o\t", "\\d odd"),
        ("\\dk hospital.g\t", "\\dk hospital.gender"),
        (".mode ma\t", ".mode markdown"),
        ("\\i fl\t", "\\i flights.csv"),
    ];
    for (keys, completed) in cases {
        terminal.press(keys);
        terminal.wait_for_line(&format!("pirql> {completed}"));
        if keys.ends_with("whe\t") {
            terminal.wait_for("when");
        }
        terminal.until_prompt(CTRL_C);
    }
}

#[test]
fn ctrl_c_drops_the_input_or_the_running_statement() {
    let folder = Folder::new();
    let mut terminal = Terminal::shell(&folder, &["flights.csv", "--format", "csv"]);
    terminal.until_prompt(&format!("SELECT nothing\r{CTRL_C}"));
    // Some 10^13 rows, which no machine finishes.
    terminal.press(
        "WITH t AS (SELECT flight AS f FROM flights GROUP BY 1) \
         SELECT max(a.f * b.f + c.f * d.f) FROM t a, t b, t c, t d; SELECT 'not' || 'this';\r",
    );
    terminal.wait_for("Running");
    assert_has(&terminal.until_prompt(CTRL_C), &["Cancelled."]);
    assert_has(
        &terminal.enter("SELECT count(*) AS n FROM flights WHERE dest = 'SFO';"),
        &["n\n196\n"],
    );
    terminal.press(CTRL_D);
    assert_eq!(terminal.finish(), 0);
    assert!(!terminal.raw().contains("notthis"));
}

#[test]
fn history_stays_in_memory() {
    let folder = Folder::new();
    let files = || fs::read_dir(folder.path("")).unwrap().count();
    let before = files();
    let mut terminal = Terminal::shell(&folder, &["hospital.csv"]);
    terminal.enter(SECRET);
    assert_has(&terminal.enter("\\s"), &[SECRET]);
    terminal.press(CTRL_D);
    assert_eq!(terminal.finish(), 0);
    assert_eq!(files(), before);
}

#[test]
fn a_saved_history_is_its_owners_alone() {
    let folder = Folder::new();
    let mode = || {
        fs::metadata(folder.path("past"))
            .unwrap()
            .permissions()
            .mode()
            & 0o777
    };
    let mut terminal = Terminal::shell(&folder, &["hospital.csv"]);
    terminal.enter(SECRET);
    terminal.enter("\\s past");
    terminal.enter("SELECT 6 *\r7;");
    assert_has(&folder.read("past"), &[SECRET]);
    assert_eq!(mode(), 0o600);

    fs::set_permissions(folder.path("past"), fs::Permissions::from_mode(0o644)).unwrap();
    let mut terminal = Terminal::shell(&folder, &["hospital.csv", "--history", "past"]);
    assert_has(&terminal.enter(UP), &["42"]);
    assert_eq!(mode(), 0o600);
}

#[test]
fn raw_files_are_built_again_for_a_statement_that_needs_it() {
    let folder = Folder::new();
    let mut terminal = Terminal::shell(&folder, &["hospital.csv", "--format", "csv"]);
    terminal.enter("SET plan = 'lookup'; \\timing on");
    let sql = "SELECT sum(days_hospitalized * 2) AS v FROM hospital WHERE state = 'OR' AND gender = 'Male';";
    assert_has(
        &terminal.enter(sql),
        &["note: this statement needs an index", "v\n24\n", "(lookup;"],
    );
    assert!(!terminal.enter(&sql.replace("OR", "CA")).contains("note:"));

    // A rebuild that fails leaves the database that was there.
    fs::remove_file(folder.path("hospital.csv")).unwrap();
    assert_has(
        &terminal.enter(&sql.replace('2', "3")),
        &["cannot read hospital.csv"],
    );
    assert_has(&terminal.enter(sql), &["v\n24\n"]);
}

#[test]
fn tables_fit_the_terminal_and_say_what_was_cut() {
    let folder = Folder::new();
    let mut terminal = Terminal::shell(&folder, &["flights.csv"]);
    let shown = terminal.enter("SELECT * FROM flights WHERE dest = 'SFO';");
    assert_has(
        &shown,
        &["⋮", "│ … │", "196 rows (40 shown), 19 columns (6 shown)"],
    );
    assert!(
        shown.lines().all(|line| line.chars().count() <= 80),
        "{shown}"
    );

    terminal.enter("\\maxrows 3");
    let sql = "SELECT repeat('東', 900) AS t, -9223372036854775808 + count(*) AS n FROM flights GROUP BY month;";
    let shown = terminal.enter(sql);
    assert_has(&shown, &["東…", "-9223372036854775", "12 rows (3 shown)"]);
    let boxed = shown.lines().filter(|line| line.starts_with('│'));
    assert!(
        boxed
            .map(|line| line.chars().count() + line.matches('東').count())
            .all(|width| width == 80),
        "{shown}"
    );
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let (folder, hostile) = (Folder::new(), "\x1b]0;x\x07\u{9b}\u{202e}");
    let file = format!("t{hostile}.csv");
    folder.write(&file, format!("k{hostile},v\na{hostile},1\nNA,2\n"));
    let select = format!("SELECT * FROM \"t{hostile}\" WHERE v > 0;");
    let formats = ["table", "csv", "json", "jsonl", "markdown", "line"]
        .map(|format| format!(".mode {format}\n{select}\n"));
    let script = formats.concat()
        + &format!(
            "\\chart\n\\d\n.schema\n\\di\n\\dk\n\\received\n\\suggest\nSELECT nope FROM \"t{hostile}\""
        );
    folder.write("script.sql", script);
    for (args, status) in [
        (["sql", &file, "-f", "script.sql"], 1),
        (["build", &file, "--out", "db"], 0),
    ] {
        let mut terminal = Terminal::start(&folder, &args, &[]);
        assert_eq!(terminal.finish(), status);
        let raw = terminal.raw();
        assert_has(
            &raw,
            &[
                r"\u{1b}]0;x\u{7}\u{9b}\u{202e}",
                if status == 0 {
                    "Built db"
                } else {
                    "named nope"
                },
            ],
        );
        assert!(
            !raw.contains("\x1b]") && !raw.contains(['\x07', '\u{9b}', '\u{202e}']),
            "{raw:?}"
        );
    }
}

#[test]
fn a_line_that_ends_in_quit_leaves_whatever_its_results() {
    let folder = Folder::new();
    folder
        .run(&["build", "hospital.csv", "--out", "db"])
        .output();
    for (state, shown) in [("OR", "50"), ("nowhere", "Divide by zero")] {
        let mut terminal = Terminal::shell(&folder, &["db"]);
        terminal.press(&format!(
            "SELECT 100 / count(*) FROM hospital WHERE state = '{state}'; \\q\r"
        ));
        assert_eq!(terminal.finish(), 0);
        assert_has(&terminal.screen().contents(), &[shown]);
    }
}

#[test]
fn a_build_shows_progress_and_clears_it() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&folder, &["build", "flights.csv", "--out", "db"], &[]);
    assert_eq!(terminal.finish(), 0);
    assert_has(
        &terminal.raw(),
        &["Reading flights: ", "Indexing flights: "],
    );
    assert!(
        terminal.screen().contents().starts_with("Table flights"),
        "{}",
        terminal.screen().contents()
    );
}

#[test]
fn a_dumb_terminal_gets_no_escape_sequence() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&folder, &["sql", "hospital.csv"], &[("TERM", "dumb")]);
    terminal.wait_for_line("pirql>");
    terminal.press("SELECT 6 *\r7;\r");
    terminal.wait_for("42");
    terminal.press(CTRL_D);
    assert_eq!(terminal.finish(), 0);
    assert!(!terminal.raw().contains('\x1b'));
}
