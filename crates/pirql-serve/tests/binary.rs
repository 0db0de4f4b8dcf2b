//! The binary serves a stored database. The tests of `pirql serve` cover the code that both share.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../tests/data/v1")
        .join(name)
}

fn server(id: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pirql-serve"));
    command
        .arg(fixture("database"))
        .args(["--id", id, "--listen", "127.0.0.1:0"]);
    command
}

/// Posts a query, and returns all of the response.
fn post(address: &str, query: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut stream = TcpStream::connect(address)?;
    let length = query.len();
    write!(
        stream,
        "POST /v1/query HTTP/1.1\r\nhost: h\r\nconnection: close\r\n"
    )?;
    write!(stream, "content-length: {length}\r\n\r\n")?;
    stream.write_all(query)?;

    let mut response = Vec::new();
    stream.read_to_end(&mut response)?;
    Ok(response)
}

#[test]
fn it_gives_the_stored_answer_with_the_instructions_that_are_asked_for() {
    let mut command = server("1");
    command
        .env("PIRQL_INSTRUCTIONS", "portable")
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    let mut line = String::new();
    log.read_line(&mut line).unwrap();

    let address = line
        .split("http://")
        .nth(1)
        .and_then(|rest| rest.split('"').next());
    let query = fs::read(fixture("query-1.bin")).unwrap();
    let response = address.map(|address| post(address, &query));
    child.kill().unwrap();
    child.wait().unwrap();

    assert!(line.contains("cpu (portable"), "{line}");
    let answer = fs::read(fixture("answer-1.bin")).unwrap();
    assert!(response.unwrap().unwrap().ends_with(&answer));
}

#[test]
fn it_says_why_it_cannot_start() {
    let mut mistyped = server("0");
    mistyped.env("PIRQL_INSTRUCTIONS", "avx3");
    for (mut command, message) in [(server("64"), "give --id from 0"), (mistyped, "not `avx3`")] {
        let ended = command.output().unwrap();
        let error = String::from_utf8(ended.stderr).unwrap();
        assert_eq!(ended.status.code(), Some(1));
        assert!(
            error.starts_with("error: ") && error.contains(message),
            "{error}"
        );
    }
}
