//! The commands and SQL that the README and the manual show, run as they are written.

use std::fs;
use std::process::Command;

use crate::support::{BINARY, Folder, in_repository};

/// The contents of a page's fenced blocks in one language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(in_repository(page)).unwrap();
    let opening = format!("{language}\n");
    let blocks: Vec<_> = text
        .split("```")
        .filter_map(|block| block.strip_prefix(&opening))
        .map(str::to_owned)
        .collect();
    assert!(!blocks.is_empty(), "{page} has no {language}");
    blocks
}

/// Splits a command as a shell does, where only double quotes are used.
fn words(command: &str) -> Vec<&str> {
    let split = |(nth, part)| {
        if nth % 2 == 1 {
            vec![part]
        } else {
            str::split_whitespace(part).collect()
        }
    };
    command.split('"').enumerate().flat_map(split).collect()
}

#[test]
fn the_readmes_commands_print_what_they_show() {
    for block in blocks("README.md", "console") {
        let (command, shown) = block
            .strip_prefix("$ cargo run --bin pirql -- ")
            .unwrap()
            .split_once('\n')
            .unwrap();
        let done = Command::new(BINARY)
            .args(words(command))
            .current_dir(in_repository(""))
            .output()
            .unwrap();
        assert_eq!(
            [done.stdout, done.stderr].map(|text| String::from_utf8(text).unwrap()),
            [shown, ""]
        );
    }
}

#[test]
fn the_page_on_joins_runs_as_it_is_written() {
    let folder = Folder::new();
    let commands = blocks("docs/joins.md", "sh").concat();
    for command in commands.replace("examples/data/", "").lines() {
        assert!(folder.run(&words(command)[1..]).output().contains("│"));
    }

    let script = blocks("docs/joins.md", "sql").concat();
    folder
        .run(&["build", "flights.csv", "airlines.csv", "--out", "db"])
        .output();
    let done = folder.run(&[
        "sql",
        "db",
        "--local",
        "watch.csv",
        "--format",
        "json",
        "-c",
        &script,
    ]);
    let results = done.output().lines().filter(|rows| rows.starts_with("[{"));
    assert_eq!(results.count(), script.matches("\nSELECT").count() + 1);
}

#[test]
fn the_readmes_test_command_is_the_one_that_ci_runs() {
    assert!(
        fs::read_to_string(in_repository(".ci/run"))
            .unwrap()
            .ends_with(&blocks("README.md", "sh")[0])
    );
}

#[test]
fn the_command_line_pages_commands_succeed() {
    let folder = Folder::new();
    let pages = ["docs/cli.md", "docs/appending.md"];
    let commands = pages.map(|page| blocks(page, "sh").concat()).concat();
    for command in commands.replace("examples/data/", "").lines() {
        assert!(
            !folder.run(&words(command)[1..]).output().is_empty() || command.contains("build"),
            "{command}"
        );
    }
}

#[test]
fn the_manuals_schema_builds_and_its_statements_run() {
    let folder = Folder::new();
    folder.write("schema.sql", blocks("docs/schema.md", "sql").concat());
    folder
        .run(&["build", "--schema", "schema.sql", "--out", "db"])
        .output();
    let script = [
        blocks("docs/sql.md", "sql"),
        blocks("docs/architecture.md", "sql"),
    ]
    .concat()
    .concat();
    let done = folder.run(&["sql", "db", "--format", "json", "-c", &script]);
    assert_eq!(
        done.output()
            .lines()
            .filter(|rows| rows.starts_with("[{"))
            .count(),
        script.matches(';').count()
    );

    let lookups = "SELECT SUM(lost) FROM late WHERE tailnum = 'N14228'; SELECT MAX(distance) FROM flights WHERE tailnum > 'N9'";
    folder
        .run(&["sql", "db", "--plan", "lookup", "-c", lookups])
        .output();
}

#[test]
fn every_link_between_pages_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(in_repository("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    for page in pages
        .filter(|path| path.is_file())
        .chain([in_repository("README.md")])
    {
        for link in fs::read_to_string(&page)
            .unwrap()
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
        {
            if link.starts_with("https://") {
                continue;
            }
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let slug = |line: &str| {
                line.trim_start_matches(['#', ' '])
                    .to_lowercase()
                    .replace([',', '\'', '.'], "")
                    .replace(' ', "-")
            };
            let has_heading = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && slug(line) == anchor)
            };
            assert!(
                target.exists() && (anchor.is_empty() || has_heading()),
                "{}: {link}",
                page.display()
            );
        }
    }
}
