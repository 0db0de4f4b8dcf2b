//! The gateway on loopback, over simulated servers that record what they see.
//!
//! These tests send the protocol's own messages. Those with real drivers are in `../clients`.
//! `support` starts the gateway, and every other file holds the tests of one topic.

mod limits;
mod login;
mod privacy;
mod protocol;
mod sessions;
mod support;
mod system;
