//! Runs real workers, builds and servers as processes on loopback, with a folder and with moto.
//!
//! The tests are in `building`, `serving`, `links` and `manual`. A `site` is one operator's
//! machines, each a `process`. `shop` is the data, and `mirror` checks a server's answers.

mod building;
mod links;
mod manual;
mod mirror;
mod process;
mod serving;
mod shop;
mod site;
