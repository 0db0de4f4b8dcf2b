//! `pirql gateway`.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, value_parser};
use pirql_gateway::{Config, Gateway, Password};
use pirql_serve::{socket_address, stop_signal};
use pirql_server::http::Tls;

use crate::args::{LocalArgs, SourceArgs};
use crate::failure::{Failure, Result};
use crate::{console, local, source};

pub(crate) const EXAMPLES: &str = "\
Examples:
  pirql gateway flights.db
  pirql gateway --cluster cluster.toml --password-file password --local watch.csv
  pirql gateway --cluster cluster.toml --listen 0.0.0.0:5433 --tls-cert cert.pem --tls-key key.pem

The gateway sees every constant and result, so run it on the analyst's side. Connect with any user
and database name, as in: psql -h 127.0.0.1 -p 5433";

#[derive(Args)]
pub(crate) struct GatewayArgs {
    /// The host and port to listen on; any but loopback needs TLS
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5433")]
    #[arg(value_parser = socket_address)]
    listen: SocketAddr,
    /// Require the password in this file [default: make one, and print it]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// The gateway's certificate chain, in PEM; every client must then use TLS
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The most clients that are connected at once
    #[arg(long, value_name = "N", default_value_t = Config::MAX_CONNECTIONS)]
    #[arg(value_parser = value_parser!(u32).range(1..=1 << 16))]
    max_connections: u32,
    /// A setting that every connection starts from, such as max_rows=1000; repeat it for more
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<String>,
    #[command(flatten)]
    locals: LocalArgs,
    #[command(flatten)]
    source: SourceArgs,
}

pub(crate) async fn run(args: GatewayArgs) -> Result<()> {
    console::show_warnings();
    source::check(&args.source)?;

    // A mistake in these options is reported before a build, which can be long.
    let password = match &args.password_file {
        Some(path) => Password::from_file(path)?,
        None => Password::random(),
    };
    let mut config = Config::new(args.listen, password);
    config.max_connections = args.max_connections;
    if let Some((certificate, key)) = args.tls_cert.zip(args.tls_key) {
        config.tls = Some(Tls { certificate, key });
    }
    let gateway = Gateway::bind(&config).await?;
    let local_options = local::read_options(&args.locals.local_option)?;
    let local_files = local::read_all(&args.locals.local, &local_options)?;

    let client = source::open(&args.source, &[]).await?.client;
    for file in local_files {
        file.register(&client)?;
    }
    for statement in &args.set {
        client.query(statement).await?;
    }

    hide_the_text_of_panics();
    let stop = stop_signal().map_err(Failure::io("listen for signals"))?;
    if args.password_file.is_none() {
        console::say(format_args!("password: {}", config.password.reveal()));
    }
    console::say(format_args!("listening on {}", gateway.address()));
    gateway.run(client.clone(), stop).await;

    // Finish sending the queries that are under way. A server that missed one could infer how a
    // statement ended.
    for fault in client.flush().await {
        console::warn(fault);
    }
    Ok(())
}

/// Reads `NAME=VALUE` as the statement that sets it.
fn setting(text: &str) -> std::result::Result<String, &'static str> {
    let is_word = |word: &str| {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
        !word.is_empty() && word.chars().all(is_plain)
    };
    match text.split_once('=') {
        Some((name, value)) if is_word(name) && is_word(value) => {
            Ok(format!("SET {name} = '{value}'"))
        }
        _ => Err("write a setting's name and its value, such as plan=scan or max_rows=1000"),
    }
}

/// Has a panic print only its place in the code. Its text can quote a constant or a result, and
/// standard error is often kept as a log.
fn hide_the_text_of_panics() {
    std::panic::set_hook(Box::new(|panic| {
        if let Some(place) = panic.location() {
            console::warn(format_args!("a statement failed in the code at {place}"));
        }
    }));
}
