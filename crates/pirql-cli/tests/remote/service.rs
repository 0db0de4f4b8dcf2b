//! One server, spoken to directly: its routes, its start and stop, and its shared passes.

use std::process::Command;
use std::sync::Arc;

use axum::body::Bytes;
use futures::future::join_all;
use pirql::Builder;
use pirql_kernels::Plain;
use pirql_math::{Field, ServerId, Vectors};
use pirql_protocol::Digest;
use pirql_protocol::catalog::{KeywordId, PageForm};
use pirql_protocol::http::Problem;
use pirql_protocol::message::{Header, Query, Request};
use pirql_server::Engine;
use pirql_server::http::{Config, ServeError};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::fleet::{Fleet, PIRQL, Server, assert_has, counted, eventually, http, run, soon};

/// Server 0 of a database, and an engine in this process to say what it should answer.
pub(crate) struct Lone {
    pub(crate) server: Server,
    pub(crate) engine: Engine,
    http: reqwest::Client,
    _fleet: Fleet,
}

impl Lone {
    pub(crate) async fn start(builder: &Builder, flags: &[&str]) -> Self {
        let fleet = Fleet::unstarted(builder).await;
        let engine = Engine::new(
            Arc::clone(pirql::internal::stored(&fleet.database)),
            Arc::new(Plain),
        );
        Self {
            server: Server::start(&fleet.folder(0), 0, flags).await,
            engine,
            http: http(),
            _fleet: fleet,
        }
    }

    /// A query whose elements count up from `first`.
    pub(crate) fn query(&self, requests: &[Request], first: u64) -> Bytes {
        let database = self.engine.database();
        let vectors = |(count, length): (u64, u64)| {
            Vectors::new(
                Field::Bits64,
                count as usize,
                (first..first + count * length).collect(),
            )
            .unwrap()
        };
        let shares = |request: &Request| {
            request
                .vector_shapes(database.catalog())
                .into_iter()
                .map(vectors)
                .collect()
        };
        let requests = requests
            .iter()
            .map(|request| (request.clone(), shares(request)))
            .collect();
        Query {
            header: Header {
                digest: database.digest(),
                server: ServerId(0),
            },
            requests,
        }
        .encode()
    }

    pub(crate) fn lookup(&self, vectors: u32) -> Request {
        let keywords = &self.engine.database().catalog().keywords;
        let keyword = keywords
            .iter()
            .position(|keyword| keyword.lookup.is_some())
            .unwrap();
        Request::Lookup {
            keyword: KeywordId(keyword as u32),
            form: PageForm::Plain,
            vectors,
        }
    }

    /// The answer, or the status and code of the refusal.
    pub(crate) async fn post(&self, query: impl Into<reqwest::Body>) -> Result<Bytes, String> {
        outcome(
            self.http
                .post(format!("{}/v1/query", self.server.url))
                .body(query)
                .send()
                .await
                .unwrap(),
        )
        .await
    }

    pub(crate) async fn assert_answers(&self) {
        let query = self.query(&[self.lookup(1)], 1);
        assert_eq!(
            self.post(query.clone()).await,
            Ok(self.engine.answer(ServerId(0), &query).unwrap())
        );
    }

    /// Sends the head of a query of `length` bytes, and the start of its body.
    pub(crate) async fn begin(&self, length: u64, start: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect(self.server.socket()).await.unwrap();
        let head = format!(
            "POST /v1/query HTTP/1.1\r\nhost: x\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n"
        );
        // The server may refuse, and close, before it has all of this.
        _ = stream.write_all(&[head.as_bytes(), start].concat()).await;
        stream
    }
}

async fn outcome(response: reqwest::Response) -> Result<Bytes, String> {
    let (status, body) = (response.status(), response.bytes().await.unwrap());
    if status.is_success() {
        Ok(body)
    } else {
        Err(format!(
            "{} {}",
            status.as_u16(),
            Problem::parse(&body).unwrap().code
        ))
    }
}

/// All that a server sends before it closes.
pub(crate) async fn response(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    _ = soon(stream.read_to_end(&mut bytes)).await;
    String::from_utf8_lossy(&bytes).into_owned()
}

#[tokio::test]
async fn each_route_answers_or_says_why_not() {
    let lone = Lone::start(&counted(500, 3), &["--log", "debug"]).await;
    let (database, get) = (lone.engine.database(), async |route: &str| {
        outcome(lone.server.get(route).await).await
    });
    let (digest, table, other) = (
        database.digest(),
        &database.catalog().tables[0],
        Digest::of(b""),
    );
    assert_eq!(get("/healthz").await.unwrap(), "ok\n");
    assert_eq!(get("/v1/catalog").await.unwrap(), database.catalog_json());
    assert_eq!(
        get(&format!("/v1/catalog/{digest}")).await.unwrap(),
        database.catalog_json()
    );
    let keys = table.columns[0].key_blob.digest;
    assert_eq!(
        Digest::of(&get(&format!("/v1/blob/{digest}/{keys}")).await.unwrap()),
        keys
    );
    for (route, refusal) in [
        (format!("/v1/catalog/{other}"), "409 unknown_digest"),
        (format!("/v1/blob/{other}/{keys}"), "409 unknown_digest"),
        (
            format!("/v1/blob/{digest}/{}", table.columns[0].codes.blob.digest),
            "404 not_found",
        ),
        ("/v1/catalog/%ff".to_owned(), "400 malformed"),
        ("/v1/query".to_owned(), "405 wrong_method"),
        ("/".to_owned(), "404 not_found"),
    ] {
        assert_eq!(get(&route).await.unwrap_err(), refusal);
    }

    const SHARE: u64 = 0x7368_7368_7368_0000;
    let query = lone.query(&[lone.lookup(1)], SHARE);
    lone.post(query.clone()).await.unwrap();
    for (at, refusal) in [
        (0, "400 malformed"),
        (4, "409 unknown_digest"),
        (36, "421 wrong_server"),
        (45, "400 malformed"),
    ] {
        let mut changed = query.to_vec();
        changed[at] ^= 1;
        assert_eq!(lone.post(changed).await.unwrap_err(), refusal);
    }
    assert_eq!(
        lone.post(query.slice(..query.len() - 1)).await.unwrap_err(),
        "400 malformed"
    );
    assert_eq!(
        lone.server
            .metric(r#"pirql_requests_total{route="query",outcome="malformed"}"#)
            .await,
        3
    );
    assert_eq!(lone.server.metric("pirql_query_seconds_count").await, 1);
    assert_eq!(
        lone.server
            .events()
            .iter()
            .filter(|event| event["route"] == "query")
            .count(),
        7
    );
    for spelling in [
        "hshs",
        "73687368",
        "68736873",
        "104, 115",
        "104,115",
        &SHARE.to_string()[..12],
    ] {
        assert!(!lone.server.log().contains(spelling));
    }
}

#[tokio::test]
async fn concurrent_lookups_share_passes_and_each_gets_its_own_answer() {
    let lone = Lone::start(&counted(20_000, 3), &[]).await;
    let query = |nth: u32| lone.query(&vec![lone.lookup(1 + nth % 3); 8], u64::from(nth) << 40);
    let queries: Vec<Bytes> = (0..24)
        .map(query)
        .chain([lone.query(&[lone.lookup(40)], 5)])
        .collect();
    let expected: Vec<_> = queries
        .iter()
        .map(|query| Ok(lone.engine.answer(ServerId(0), query).unwrap()))
        .collect();
    eventually(async || {
        assert!(join_all(queries.iter().map(|query| lone.post(query.clone()))).await == expected);
        lone.server.metric("pirql_lookup_passes_total").await
            < lone.server.metric("pirql_lookups_total").await
    })
    .await;
}

#[tokio::test]
async fn a_stopping_server_finishes_what_it_has_begun() {
    let mut lone = Lone::start(&counted(500, 3), &[]).await;
    let query = lone.query(&[lone.lookup(1)], 1);
    let mut begun = lone.begin(query.len() as u64, &query[..50]).await;
    let _idle = TcpStream::connect(lone.server.socket()).await.unwrap();
    eventually(async || lone.server.metric("pirql_memory_bytes").await > 0).await;
    lone.server.signal("TERM");
    eventually(async || lone.server.log().contains("stopping")).await;
    begun.write_all(&query[50..]).await.unwrap();
    assert_has(&response(begun).await, "200 OK");
    assert!(lone.server.exit().await.success());
}

#[tokio::test]
async fn a_server_that_cannot_start_says_why() {
    let fleet = Fleet::start(&counted(50, 3).servers(2), &[]).await;
    let (folder, text) = (fleet.folder(0), fleet.write("text", "hush\nhush\n"));
    let free = "127.0.0.1:0";
    for (flags, code, reason) in [
        (
            &["--id", "2", "--listen", free][..],
            1,
            "give --id from 0 to 1",
        ),
        (
            &["--id", "0", "--listen", fleet.servers[0].socket()],
            1,
            "a free address",
        ),
        (
            &["--id", "0", "--listen", "7100"],
            2,
            "such as 127.0.0.1:7100",
        ),
        (
            &["--id", "0", "--listen", free, "--token-file", &text],
            1,
            "token alone",
        ),
        (
            &["--id", "0", "--listen", free, "--tls-cert", &text],
            2,
            "--tls-key",
        ),
        (
            &[
                "--id",
                "0",
                "--listen",
                free,
                "--tls-cert",
                &text,
                "--tls-key",
                &text,
            ],
            1,
            "check --tls-cert",
        ),
    ] {
        let mut command = Command::new(PIRQL);
        command.arg("serve").arg(&folder).args(flags);
        let ran = run(command).await;
        assert_has(&ran.err, reason);
        assert!(ran.code == code && !ran.err.contains("hush"), "{}", ran.err);
    }
    // The folder is no database, so nothing is bound even if this check were to pass.
    let exposed = Config::new(folder.join("none"), 0, "0.0.0.0:0".parse().unwrap());
    assert!(matches!(
        pirql_server::http::Server::bind(&exposed),
        Err(ServeError::Unencrypted(_))
    ));
}
