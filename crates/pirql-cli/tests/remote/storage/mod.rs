//! Databases and inputs in object storage, with moto as the S3 server, and on a web server.
//!
//! Every command here has an empty environment but for an endpoint on loopback, credentials and a
//! cache. So none can reach a real cloud, or ask for a machine's own credentials.
//!
//! `moto` is the store, `gate` is a proxy in front of it, and `user` runs the binary. Every other
//! file holds the tests of one topic.

mod downloads;
mod following;
mod gate;
mod inputs;
mod moto;
mod publishing;
mod user;
mod web;
