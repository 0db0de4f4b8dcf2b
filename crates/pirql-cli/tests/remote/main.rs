//! Real `pirql serve` processes on loopback.
//!
//! `fleet` starts the servers, and `proxy` stands in front of those that must lie, stall or be
//! watched. Every other file holds the tests of one topic.
#![cfg(unix)]

mod appends;
mod comparison;
mod concurrency;
mod delivery;
mod faults;
mod fleet;
mod freshness;
mod joins;
mod keys;
mod limits;
mod manual;
mod nginx;
mod proxy;
mod reads;
mod rounds;
mod scripts;
mod service;
mod storage;
mod support;
mod trust;
mod updates;
