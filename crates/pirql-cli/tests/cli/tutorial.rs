//! The tutorial, run in one shell as a reader would run it.

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use crate::support::{BINARY, Folder, in_repository};

/// What the shell prints before each command, so that their outputs can be told apart.
const MARK: &str = "\u{1}";

/// A command of the page, and the lines that it shows below it.
struct Step {
    command: String,
    shown: Vec<String>,
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for block in page
        .split("```")
        .filter_map(|block| block.strip_prefix("console\n"))
    {
        for line in block.lines() {
            match line.strip_prefix("$ ") {
                Some(command) => steps.push(Step {
                    command: command.to_owned(),
                    shown: Vec::new(),
                }),
                None => steps.last_mut().unwrap().shown.push(line.to_owned()),
            }
        }
    }
    steps
}

/// Whether these are the lines that are shown, where `...` stands for any number of lines.
fn matches(printed: &[&str], shown: &[String]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((first, rest)) if first == "..." => {
            (0..=printed.len()).any(|skipped| matches(&printed[skipped..], rest))
        }
        Some((first, rest)) => printed.first() == Some(&&first[..]) && matches(&printed[1..], rest),
    }
}

#[test]
fn every_command_prints_what_the_tutorial_shows() {
    // The page's ports are 7100 to 7103. These are below those that the system hands out.
    let is_free =
        |tens: &u32| (0..4).all(|id| TcpListener::bind(format!("127.0.0.1:{tens}{id}")).is_ok());
    let tens = (1100 + std::process::id() % 800..2000)
        .find(is_free)
        .unwrap();
    let page = fs::read_to_string(in_repository("docs/tutorial.md")).unwrap();
    let steps = steps(&page.replace(":710", &format!(":{tens}")));

    let mut script = "trap 'kill $(jobs -p) 2> /dev/null || true' EXIT\n".to_owned();
    for step in &steps {
        script += &format!("printf '{MARK}'\n{}\n", step.command);
    }
    let folder = Folder::new();
    let programs = Path::new(BINARY).parent().unwrap().display();
    let done = Command::new("bash")
        .args(["-ec", &script])
        .current_dir(folder.path(""))
        .env(
            "PATH",
            format!("{programs}:{}", std::env::var("PATH").unwrap()),
        )
        .output()
        .unwrap();
    assert!(
        done.status.success(),
        "{}",
        String::from_utf8_lossy(&done.stderr)
    );

    let printed = String::from_utf8(done.stdout).unwrap();
    let outputs: Vec<&str> = printed.split(MARK).skip(1).collect();
    assert_eq!(outputs.len(), steps.len());
    for (step, output) in steps.iter().zip(outputs) {
        let lines: Vec<&str> = output.trim_end().lines().collect();
        assert!(matches(&lines, &step.shown), "{}\n{output}", step.command);
    }
}
