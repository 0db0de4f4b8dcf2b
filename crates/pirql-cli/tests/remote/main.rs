//! Real `pirql serve` processes on loopback, with proxies in front of those that must lie, stall or be watched.
#![cfg(unix)]

mod comparison;
mod delivery;
mod faults;
mod fleet;
mod freshness;
mod keys;
mod limits;
mod manual;
mod nginx;
mod proxy;
mod scripts;
mod service;
mod trust;
mod updates;
