//! Databases and inputs in object storage, with moto as the S3 server, and on a web server.
//!
//! Every command here has an empty environment but for an endpoint on loopback, credentials and a
//! cache. So none can reach a real cloud, or ask for a machine's own credentials.

mod downloads;
mod following;
mod gate;
mod inputs;
mod moto;
mod publishing;
mod user;
mod web;
