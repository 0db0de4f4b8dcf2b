//! Starts a server, and runs it until it is told to stop.

use std::time::Duration;

use pirql_server::http::{Config, Server};
use pirql_storage::Location;

use crate::args::ServeArgs;
use crate::failure::Failure;
use crate::follow;
use crate::log::start_log;
use crate::signals::stop_signal;

/// The end of the help of a command that runs a server, such as `pirql serve`.
pub fn examples(command: &str) -> String {
    format!(
        "\
Examples:
  {command} flights.db --id 0 --listen 127.0.0.1:7100
  {command} s3://bucket/flights.db --id 0 --listen 127.0.0.1:7100
  {command} flights.db --id 1 --listen 0.0.0.0:7100 --tls-cert cert.pem --tls-key key.pem \
--token-file token

The log is one JSON object a line, on standard error. A rebuild into DIR is served with no \
restart."
    )
}

/// Runs a server that holds its own data.
pub async fn run(args: ServeArgs) -> Result<(), Failure> {
    start_log(args.server.log);
    let mut config = Config {
        backend: args.compute.backend(),
        cache_bytes: args.compute.cache_bytes(),
        ..args.server.config()
    };
    if let Some(location) = Location::of(&config.folder)? {
        config.folder = follow::start(&location, Duration::from_secs(args.server.poll))?;
    }
    serve_until_stopped(Server::bind(&config)?).await
}

/// Answers requests until a signal asks the process to stop.
pub async fn serve_until_stopped(server: Server) -> Result<(), Failure> {
    let stop = stop_signal().map_err(Failure::Signals)?;
    server.run(stop).await;
    Ok(())
}
